/** The clients of Redis, MongoDB, ClickHouse, Elasticsearch and OpenSearch. */
import { fieldOf, type Thrown, textOf } from '../error-chain.js';
import type { ClientTable } from './table.js';

/** The server's replies, through either client. In Redis's protocol, the first word of an error is its code. */
export function redisReplies(): ClientTable {
  const refusal = /^(BUSY|CLUSTERDOWN|LOADING|MASTERDOWN|MISCONF|NOREPLICAS|OOM|READONLY|TRYAGAIN) /;
  const isReply = (error: Thrown): boolean =>
    error.name === 'ReplyError' ||
    /^(SimpleError|ErrorReply)$/.test(textOf(fieldOf(error.constructor, 'name')));
  return {
    unavailable: {
      // node-redis marks a reply by its class alone, which a minifier renames, so the commonest are also here in full.
      messages: [
        'CLUSTERDOWN The cluster is down',
        'ERR max number of clients reached',
        'LOADING Redis is loading the dataset in memory',
        "READONLY You can't write against a read only replica.",
      ],
      test: (error) => isReply(error) && refusal.test(textOf(error.message)),
    },
  };
}

export const ioredis = (): ClientTable => ({
  unavailable: {
    names: ['ClusterAllFailedError', 'MaxRetriesPerRequestError'],
    messages: [
      "Cluster isn't ready and enableOfflineQueue options is false",
      'Connection is closed.',
      'Failed to refresh slots cache.',
      'None of startup nodes is available',
      "Stream isn't writeable and enableOfflineQueue options is false",
    ],
  },
  transient: {
    names: ['CommandTimeoutDuringMaintenanceError', 'SocketTimeoutDuringMaintenanceError'],
    messages: ['Command timed out'],
    test: ({ message }) =>
      /^Socket timeout\. Expecting data, but didn't receive any in \d+ms\.$/.test(textOf(message)),
  },
});

export const nodeRedis = (): ClientTable => ({
  unavailable: {
    names: ['ReconnectStrategyError'],
    messages: [
      'All the root nodes are unavailable',
      'Connection timeout',
      'The client is closed',
      'The client is offline',
      'The queue is full',
    ],
  },
  transient: {
    names: [
      'CommandTimeoutDuringMaintenanceError',
      'CommandTimeoutReadDuringMaintenanceError',
      'SocketTimeoutError',
      'TimeoutReadError',
      'WatchError',
    ],
    messages: [
      'Command aborted while waiting for a reply; it may have been executed',
      'Socket closed unexpectedly',
      'The command was aborted',
      'Too many Cluster redirections',
    ],
  },
});

export function mongodb(): ClientTable {
  const labels: unknown[] = [
    'RetryableError',
    'RetryableWriteError',
    'TransientTransactionError',
    'UnknownTransactionCommitResult',
  ];
  const transientCodes: unknown[] = [
    // The server cannot reach another member.
    ...[6, 7, 89, 9001],
    // A time limit: of the operation, of its write concern, of the server.
    ...[50, 64, 262],
    // A write conflict.
    112,
  ];
  const electionOrShutdown: unknown[] = [91, 134, 189, 10107, 11600, 11602, 13435, 13436];
  const failedValidation = 121;
  const duplicateKey = 11000;
  const labelsOf = ({ errorLabels }: Thrown): unknown[] => (Array.isArray(errorLabels) ? errorLabels : []);
  const serverCode = ({ name, code }: Thrown): unknown => textOf(name).startsWith('Mongo') && code;
  return {
    unavailable: {
      names: [
        'MongoPoolClearedError',
        'MongoServerSelectionError',
        'MongoWaitQueueTimeoutError',
        'PoolClearedOnNetworkError',
      ],
      test: (error) =>
        electionOrShutdown.includes(serverCode(error)) || labelsOf(error).includes('SystemOverloadedError'),
    },
    transient: {
      names: ['MongoNetworkError', 'MongoNetworkTimeoutError', 'MongoOperationTimeoutError'],
      test: (error) =>
        transientCodes.includes(serverCode(error)) || labelsOf(error).some((label) => labels.includes(label)),
    },
    badData: {
      test: (error) => serverCode(error) === duplicateKey || serverCode(error) === failedValidation,
    },
    constraint: (error) =>
      serverCode(error) === duplicateKey && /collection: \S+ index: \S+/.exec(textOf(error.message))?.[0],
  };
}

export function clickHouse(): ClientTable {
  const hasType =
    (...types: unknown[]) =>
    ({ code, type }: Thrown): boolean =>
      /^\d+$/.test(textOf(code)) && types.includes(type);
  const isRefused = hasType(
    'CANNOT_INSERT_NULL_IN_ORDINARY_COLUMN',
    'DECIMAL_OVERFLOW',
    'INCORRECT_DATA',
    'TOO_LARGE_STRING_SIZE',
    'UNKNOWN_ELEMENT_OF_ENUM',
    'VIOLATED_CONSTRAINT',
  );
  return {
    unavailable: {
      test: hasType(
        'ALL_CONNECTION_TRIES_FAILED',
        'KEEPER_EXCEPTION',
        'NO_ZOOKEEPER',
        'NOT_ENOUGH_SPACE',
        'QUOTA_EXCEEDED',
        'SERVER_OVERLOADED',
        'TABLE_IS_READ_ONLY',
        'TOO_FEW_LIVE_REPLICAS',
        'TOO_MANY_PARTS',
        'TOO_MANY_SIMULTANEOUS_QUERIES',
      ),
    },
    transient: {
      messages: ['The user aborted a request.', 'Timeout error.'],
      test: hasType(
        'DEADLOCK_AVOIDED',
        'MEMORY_LIMIT_EXCEEDED',
        'NETWORK_ERROR',
        'SOCKET_TIMEOUT',
        'TIMEOUT_EXCEEDED',
        'UNKNOWN_STATUS_OF_INSERT',
      ),
    },
    badData: { test: (error) => isRefused(error) || textOf(error.type).startsWith('CANNOT_PARSE_') },
    constraint: ({ type, message }) =>
      type === 'VIOLATED_CONSTRAINT' && /^Constraint `[^`]+`/.exec(textOf(message))?.[0],
  };
}

/** Also OpenSearch, whose client is a fork of this one. */
export function elasticsearch(): ClientTable {
  const hasType =
    (...types: unknown[]) =>
    ({ meta }: Thrown): boolean =>
      types.includes(fieldOf(meta, 'body', 'error', 'type'));
  return {
    // A blocked cluster or index is read-only.
    unavailable: { names: ['NoLivingConnectionsError'], test: hasType('cluster_block_exception') },
    transient: {
      names: ['RequestAbortedError'],
      // Other libraries have a ConnectionError too, and use it for a wrong password.
      test: (error) => error.name === 'ConnectionError' && 'meta' in error,
    },
    badData: {
      test: hasType(
        'document_parsing_exception',
        'mapper_parsing_exception',
        'strict_dynamic_mapping_exception',
        'version_conflict_engine_exception',
      ),
    },
  };
}
