/** What the package's own wrappers of a handler need of the pipeline, and a handler's context does not show. */
import type { Context } from 'aws-lambda';
import type { SharedValues } from '../../formats/format.js';
import type { Task } from '../task.js';

export interface InvocationFacts {
  pipeline: string;
  shared: SharedValues;
  /** The record of this invocation that comes just before this one in its key's order. */
  predecessorOf(task: Task): Task | undefined;
}

export const invocationFacts = new WeakMap<Context, InvocationFacts>();

/** Given to a batch's `fail`, it says that the call did nothing with the record, which goes into another call. */
export const NOT_RUN: unique symbol = Symbol('not run');
