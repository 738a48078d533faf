/** What a process has learnt from its timeouts. Without it, each one that follows a restart would sit one out again. */
import type { RouteConfig } from '../routes.js';

export interface CallLimits {
  slowest: number | null;
  impatientUntil: number;
  fitting: number | undefined;
}

export function callLimitsOf(routes: readonly RouteConfig[]): CallLimits[] {
  return routes.map(({ earlyTimeout: { slowest, impatientUntil }, batch }) => ({
    slowest,
    impatientUntil,
    fitting: batch?.sizes.fitting,
  }));
}

export function adoptCallLimits(routes: readonly RouteConfig[], limits: readonly CallLimits[]): void {
  for (const [index, { fitting, ...timeouts }] of limits.slice(0, routes.length).entries()) {
    const { earlyTimeout, batch } = routes[index] as RouteConfig;
    Object.assign(earlyTimeout, timeouts);
    if (batch && fitting) batch.sizes.fitting = Math.min(fitting, batch.sizes.most);
  }
}
