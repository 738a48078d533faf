/** The drivers of PostgreSQL and MySQL, and the libraries built on them. */
import { codeOf, fieldOf, textOf } from '../error-chain.js';
import type { ClientTable } from './table.js';

/** The server's SQLSTATEs, which every driver passes on. */
export const postgresql = (): ClientTable => ({
  transient: {
    codes: [
      // The connection failed. 08P01, a protocol violation, is the caller's mistake.
      ...['08000', '08001', '08003', '08004', '08006', '08007'],
      // Read-only, as after a failover; a transaction timed out.
      ...['25006', '25P03', '25P04'],
      // Rolled back: serialization failure, outcome unknown, deadlock.
      ...['40000', '40001', '40003', '40P01'],
      // Out of resources: disk, memory, connections.
      ...['53000', '53100', '53200', '53300'],
      // An object is in use; a lock was not granted in time.
      ...['55006', '55P03'],
      // A statement timed out; the server stops, crashed or starts; an idle session was ended.
      ...['57014', '57P01', '57P02', '57P03', '57P05'],
      // The server's own I/O failed.
      ...['58000', '58030'],
    ],
  },
  badData: {
    // One key twice in a statement; a view's check option; a value too large for an index.
    codes: ['21000', '44000', '54000'],
    // Class 22 is a bad value, and class 23 a violated constraint.
    test: (error) => /^2[23][0-9A-Z]{3}$/.test(textOf(codeOf(error))),
  },
  constraint: ({ message }) =>
    /(?:violates [a-z ]{1,20} constraint|null value in column) ("[^"]+"(?: of relation "[^"]+")?)/.exec(
      textOf(message),
    )?.[1],
});

export const pg = (): ClientTable => ({
  transient: {
    messages: [
      'Client has encountered a connection error and is not queryable',
      'Connection terminated',
      'Connection terminated due to connection timeout',
      'Connection terminated unexpectedly',
      'Query read timeout',
      'timeout exceeded when trying to connect',
      'timeout expired',
    ],
  },
  // For a server whose messages are not in English.
  constraint: (error) => error.severity && (error.constraint ?? error.column),
});

export const postgresJs = (): ClientTable => ({
  transient: {
    codes: [
      'CANCEL_UNANSWERED',
      'CONNECT_TIMEOUT',
      'CONNECTION_CLOSED',
      'CONNECTION_DESTROYED',
      'QUERY_TIMEOUT',
    ],
  },
  constraint: (error) => error.severity && (error.constraint_name ?? error.column_name),
});

export const mysql2 = (): ClientTable => ({
  transient: {
    codes: [
      'ER_CANT_EXECUTE_IN_READ_ONLY_TRANSACTION',
      'ER_CLIENT_INTERACTION_TIMEOUT',
      'ER_CON_COUNT_ERROR',
      'ER_DISK_FULL',
      'ER_LOCK_DEADLOCK',
      'ER_LOCK_NOWAIT',
      'ER_LOCK_WAIT_TIMEOUT',
      'ER_NET_READ_INTERRUPTED',
      'ER_NET_WRITE_INTERRUPTED',
      'ER_QUERY_INTERRUPTED',
      'ER_QUERY_TIMEOUT',
      'ER_READ_ONLY_MODE',
      'ER_RECORD_FILE_FULL',
      'ER_SERVER_OFFLINE_MODE',
      'ER_SERVER_SHUTDOWN',
      'ER_TOO_MANY_USER_CONNECTIONS',
      'ER_TRANSACTION_ROLLBACK_DURING_COMMIT',
      'ER_USER_LIMIT_REACHED',
      'POOL_CONNLIMIT',
      'POOL_ENQUEUELIMIT',
      'POOL_NONEONLINE',
      'PROTOCOL_CONNECTION_LOST',
      'PROTOCOL_SEQUENCE_TIMEOUT',
    ],
    messages: [
      "Can't add new command when connection is in closed state",
      "Can't write in closed state",
      'No connections available.',
      'Queue limit reached.',
    ],
    // This code usually means a server that is read-only after a failover.
    test: ({ code, message }) =>
      code === 'ER_OPTION_PREVENTS_STATEMENT' && !textOf(message).includes('--secure-file-priv'),
  },
  badData: {
    codes: [
      'ER_BAD_NULL_ERROR',
      'ER_CHECK_CONSTRAINT_VIOLATED',
      'ER_DATA_OUT_OF_RANGE',
      'ER_DATA_TOO_LONG',
      'ER_DUP_ENTRY',
      'ER_DUP_ENTRY_WITH_KEY_NAME',
      'ER_INVALID_JSON_TEXT',
      'ER_NO_REFERENCED_ROW',
      'ER_NO_REFERENCED_ROW_2',
      'ER_ROW_IS_REFERENCED',
      'ER_ROW_IS_REFERENCED_2',
      'ER_TRUNCATED_WRONG_VALUE',
      'ER_TRUNCATED_WRONG_VALUE_FOR_FIELD',
      'ER_WARN_DATA_OUT_OF_RANGE',
      'WARN_DATA_TRUNCATED',
    ],
  },
  constraint: ({ code, message }) =>
    textOf(code).startsWith('ER_') &&
    / for key '[^']+'$|, CONSTRAINT `[^`]+`|Check constraint '[^']+'|Column '[^']+' cannot be null$/.exec(
      textOf(message),
    )?.[0],
});

export function knex(): ClientTable {
  const driverMessages = [pg(), mysql2()].flatMap(({ transient }) => transient?.messages ?? []);
  return {
    transient: {
      names: ['KnexTimeoutError'],
      // Knex puts the statement before the driver's message.
      test: ({ message }) =>
        /^\s*(select|insert|update|delete|with|merge|call|begin|commit)\b/i.test(textOf(message)) &&
        driverMessages.some((known) => textOf(message).endsWith(` - ${known}`)),
    },
  };
}

/** The driver's error is in `parent`, and decides the rest. A `SequelizeConnectionError` may be a wrong password. */
export const sequelize = (): ClientTable => ({
  transient: {
    names: [
      'SequelizeConnectionAcquireTimeoutError',
      'SequelizeConnectionRefusedError',
      'SequelizeConnectionTimedOutError',
      'SequelizeHostNotFoundError',
      'SequelizeHostNotReachableError',
      'SequelizeOptimisticLockError',
      'SequelizeTimeoutError',
    ],
  },
  badData: {
    names: [
      'SequelizeExclusionConstraintError',
      'SequelizeForeignKeyConstraintError',
      'SequelizeUniqueConstraintError',
      'SequelizeValidationError',
    ],
  },
});

export function prisma(): ClientTable {
  // Unreachable, timed out (twice), connection closed, pool exhausted, write conflict, too many connections.
  const transientCodes = ['P1001', 'P1002', 'P1008', 'P1017', 'P2024', 'P2034', 'P2037'];
  // A raw query fails with P2010 whatever the cause, which the driver adapter's error names.
  const transientKinds = [
    'ConnectionClosed',
    'DatabaseNotReachable',
    'SocketTimeout',
    'TooManyConnections',
    'TransactionWriteConflict',
  ];
  // P2028 is also a transaction that is used after its commit.
  const slowTransaction =
    /Unable to start a transaction in the given time|cannot be executed on an expired transaction/;
  return {
    transient: {
      codes: transientCodes,
      // An error at start-up has its code in `errorCode`.
      test: ({ code, errorCode, kind, message }) =>
        transientKinds.includes(textOf(kind)) ||
        transientCodes.includes(textOf(errorCode)) ||
        (code === 'P2028' && slowTransaction.test(textOf(message))),
    },
    // Too long; unique, foreign key and other constraints; invalid value; null; out of range.
    badData: { codes: ['P2000', 'P2002', 'P2003', 'P2004', 'P2007', 'P2011', 'P2020'] },
    constraint: (error) =>
      error.kind
        ? (fieldOf(error.constraint, 'index') ?? fieldOf(error.constraint, 'fields'))
        : error.clientVersion && (fieldOf(error.meta, 'target') ?? fieldOf(error.meta, 'constraint')),
  };
}
