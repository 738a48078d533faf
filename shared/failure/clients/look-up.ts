/** Looks an error up in the tables of all clients. They are built at the first failure, so a healthy process never pays for them. */
import { codeOf, fieldOf, type Thrown } from '../error-chain.js';
import { conventions } from './conventions.js';
import { axios, got, grpc, http, http2, node, nodeFetch, undici } from './network.js';
import { aws, openAi, powertoolsIdempotency, stripe } from './services.js';
import { knex, mysql2, pg, pools, postgresJs, postgresql, prisma, sequelize, sqlServer } from './sql.js';
import { clickHouse, elasticsearch, ioredis, mongodb, nodeRedis, redisReplies } from './stores.js';
import type { ErrorPatterns } from './table.js';

export interface KnownErrors {
  isUnavailable(error: Thrown): boolean;
  isTransient(error: Thrown): boolean;
  isBadData(error: Thrown): boolean;
  /** The first constraint that an error of the chain names, or ''. */
  constraintOf(chain: Thrown[]): string;
}

function matcher(patterns: ErrorPatterns[]): (error: Thrown) => boolean {
  const all = (list: 'codes' | 'names' | 'messages'): Set<unknown> =>
    new Set(patterns.flatMap((each) => each[list] ?? []));
  const [codes, names, messages] = [all('codes'), all('names'), all('messages')];
  const tests = patterns.flatMap(({ test }) => test ?? []);
  return (error) =>
    codes.has(codeOf(error)) ||
    names.has(error.name) ||
    names.has(fieldOf(error.constructor, 'name')) ||
    messages.has(error.message) ||
    tests.some((test) => test(error));
}

function build(): KnownErrors {
  const tables = [
    ...[conventions, node, http, http2, undici, axios, got, nodeFetch, grpc],
    ...[postgresql, pg, postgresJs, mysql2, sqlServer, pools, knex, sequelize, prisma],
    ...[redisReplies, ioredis, nodeRedis, mongodb, clickHouse, elasticsearch],
    ...[aws, openAi, powertoolsIdempotency, stripe],
  ].map((table) => table());
  const constraintReaders = tables.flatMap(({ constraint }) => constraint ?? []);
  return {
    isUnavailable: matcher(tables.flatMap(({ unavailable }) => unavailable ?? [])),
    isTransient: matcher(tables.flatMap(({ unavailable = {}, transient = {} }) => [unavailable, transient])),
    isBadData: matcher(tables.flatMap(({ badData }) => badData ?? [])),
    constraintOf(chain) {
      for (const error of chain) {
        for (const read of constraintReaders) {
          const constraint = read(error);
          if (constraint) return String(constraint);
        }
      }
      return '';
    },
  };
}

let known: KnownErrors | undefined;

export function knownErrors(): KnownErrors {
  known ??= build();
  return known;
}
