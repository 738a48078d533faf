/** Gives a handler middy's methods, and loads middy only once one of them is used, since it is slow to load. */
import type { MiddyfiedHandler } from '@middy/core';
import type { Context } from 'aws-lambda';

type Handle<Result> = (event: unknown, context: Context) => Promise<Result>;
type Middyfied<Result> = MiddyfiedHandler<unknown, Result, Error, Context>;

const METHODS = ['use', 'before', 'after', 'onError', 'handler'] as const;

async function middyfy<Result>(handle: Handle<Result>): Promise<Middyfied<Result>> {
  const { default: middy } = await import('@middy/core');
  // The pipeline keeps its own deadline; middy's would cut off the writing of outcomes.
  return middy(handle, { timeoutEarlyInMillis: 0 });
}

/** As middy does, and at the same time: when the handler is defined. */
function checkMiddleware(given: unknown): void {
  for (const { before, after, onError } of [given].flat() as Record<string, unknown>[]) {
    if (!(before || after || onError))
      throw new Error('Middleware must be an object with at least one of "before", "after" and "onError"');
  }
}

export function withMiddleware<Result>(handle: Handle<Result>): Middyfied<Result> {
  let middyfied: Promise<Middyfied<Result>> | undefined;
  const handler = async (event: unknown, context: Context): Promise<Result> =>
    ((await middyfied) ?? handle)(event ?? {}, context ?? {});
  const methods = METHODS.map((name) => {
    const method = (argument: unknown): unknown => {
      if (name === 'use') checkMiddleware(argument);
      middyfied = (middyfied ?? middyfy(handle)).then((loaded) =>
        (loaded[name] as (argument: unknown) => Middyfied<Result>)(argument),
      );
      return handler;
    };
    return [name, method];
  });
  return Object.assign(handler, Object.fromEntries(methods));
}
