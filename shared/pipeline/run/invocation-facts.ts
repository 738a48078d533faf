/** What the package's own wrappers of a handler need to know, and a handler's context does not show. */
import type { Context } from 'aws-lambda';
import type { Task } from '../task.js';

export interface InvocationFacts {
  pipeline: string;
  /** Records that share it run in order. Null for one that waits for no other. */
  orderKeyOf(task: Task): string | null;
}

export const invocationFacts = new WeakMap<Context, InvocationFacts>();
