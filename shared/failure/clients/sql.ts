/** The drivers of PostgreSQL, MySQL and SQL Server, and the libraries built on them. */
import { codeOf, fieldOf, type Thrown, textOf } from '../error-chain.js';
import type { ClientTable, ErrorPatterns } from './table.js';

/** The server's SQLSTATEs, which every driver passes on. */
export const postgresql = (): ClientTable => ({
  unavailable: {
    codes: [
      // No connection could be made.
      ...['08001', '08004'],
      // Read-only, as after a failover; out of disk or of connections.
      ...['25006', '53100', '53300'],
      // The server stops, crashed or starts.
      ...['57P01', '57P02', '57P03'],
    ],
    // PgBouncer's pool is exhausted. It gives all its errors one code.
    messages: ['no more connections allowed (max_client_conn)', 'query_wait_timeout'],
  },
  transient: {
    codes: [
      // The connection failed. 08P01, a protocol violation, is the caller's mistake.
      ...['08000', '08003', '08006', '08007'],
      // A transaction, a statement or an idle session timed out.
      ...['25P03', '25P04', '57014', '57P05'],
      // Rolled back: serialization failure, outcome unknown, deadlock.
      ...['40000', '40001', '40003', '40P01'],
      // Out of memory, or of other resources.
      ...['53000', '53200'],
      // An object is in use; a lock was not granted in time.
      ...['55006', '55P03'],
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
  unavailable: {
    messages: [
      'Connection terminated due to connection timeout',
      'timeout exceeded when trying to connect',
      'timeout expired',
    ],
  },
  transient: {
    messages: [
      'Client has encountered a connection error and is not queryable',
      'Connection terminated',
      'Connection terminated unexpectedly',
      'Query read timeout',
    ],
  },
  // For a server whose messages are not in English.
  constraint: (error) => error.severity && (error.constraint ?? error.column),
});

export const postgresJs = (): ClientTable => ({
  unavailable: {
    codes: ['CONNECT_TIMEOUT'],
  },
  transient: {
    codes: ['CANCEL_UNANSWERED', 'CONNECTION_CLOSED', 'CONNECTION_DESTROYED', 'QUERY_TIMEOUT'],
  },
  constraint: (error) => error.severity && (error.constraint_name ?? error.column_name),
});

export const mysql2 = (): ClientTable => ({
  unavailable: {
    codes: [
      'ER_CANT_EXECUTE_IN_READ_ONLY_TRANSACTION',
      'ER_CON_COUNT_ERROR',
      'ER_DISK_FULL',
      'ER_READ_ONLY_MODE',
      'ER_RECORD_FILE_FULL',
      'ER_SERVER_OFFLINE_MODE',
      'ER_SERVER_SHUTDOWN',
      'ER_TOO_MANY_USER_CONNECTIONS',
      'ER_USER_LIMIT_REACHED',
      'POOL_CONNLIMIT',
      'POOL_ENQUEUELIMIT',
      'POOL_NONEONLINE',
    ],
    messages: ['No connections available.', 'Queue limit reached.'],
    // This code usually means a server that is read-only after a failover.
    test: ({ code, message }) =>
      code === 'ER_OPTION_PREVENTS_STATEMENT' && !textOf(message).includes('--secure-file-priv'),
  },
  transient: {
    codes: [
      'ER_CLIENT_INTERACTION_TIMEOUT',
      'ER_LOCK_DEADLOCK',
      'ER_LOCK_NOWAIT',
      'ER_LOCK_WAIT_TIMEOUT',
      'ER_NET_READ_INTERRUPTED',
      'ER_NET_WRITE_INTERRUPTED',
      'ER_QUERY_INTERRUPTED',
      'ER_QUERY_TIMEOUT',
      'ER_TRANSACTION_ROLLBACK_DURING_COMMIT',
      'PROTOCOL_CONNECTION_LOST',
      'PROTOCOL_SEQUENCE_TIMEOUT',
    ],
    messages: ["Can't add new command when connection is in closed state", "Can't write in closed state"],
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

/** The `mssql` package, and tedious below it. */
export function sqlServer(): ClientTable {
  const hasNumber =
    (...numbers: unknown[]) =>
    ({ code, number }: Thrown): boolean =>
      code === 'EREQUEST' && numbers.includes(number);
  const takesNoCalls = hasNumber(
    // Read-only; starting or stopping; out of disk or of log.
    ...[3906, 921, 922, 6005, 1105, 9002],
    // Azure SQL throttles, or moves the database.
    ...[10928, 10929, 40197, 40501, 40613, 49918, 49919, 49920],
  );
  return {
    unavailable: {
      // An error of connecting has no number.
      test: (error) =>
        takesNoCalls(error) ||
        (error.code === 'ETIMEOUT' && textOf(error.message).startsWith('Failed to connect')) ||
        (error.code === 'ELOGIN' && textOf(error.message).includes('is not currently available')),
    },
    // A deadlock, a lock that was not granted in time, no memory, conflicts between snapshots.
    transient: { test: hasNumber(1205, 1222, 701, 8645, 3960, 41302, 41305, 41325) },
    // Duplicate keys, other constraints, null; too long; a value that cannot be converted or overflows.
    badData: { test: hasNumber(2601, 2627, 547, 515, 2628, 8152, 220, 241, 242, 245, 8114, 8115) },
    constraint: ({ code, message }) =>
      code === 'EREQUEST' && /(constraint|index|column) ['"][^'"]+['"]/.exec(textOf(message))?.[0],
  };
}

/** The pools that many drivers borrow: tarn and generic-pool. */
export const pools = (): ClientTable => ({
  unavailable: {
    messages: [
      'Failed to acquire a connection from the pool: operation timed out for an unknown reason',
      'operation timed out for an unknown reason',
      'ResourceRequest timed out',
    ],
  },
});

export function knex(): ClientTable {
  // Knex puts the statement before the driver's message.
  const quotesDriver = (meaning: 'unavailable' | 'transient') => {
    const known = [pg(), mysql2()].flatMap((driver) => driver[meaning]?.messages ?? []);
    return ({ message }: Thrown): boolean =>
      /^\s*(select|insert|update|delete|with|merge|call|begin|commit)\b/i.test(textOf(message)) &&
      known.some((each) => textOf(message).endsWith(` - ${each}`));
  };
  const quotesUnavailable = quotesDriver('unavailable');
  return {
    unavailable: {
      test: (error) =>
        quotesUnavailable(error) || textOf(error.message).startsWith('Knex: Timeout acquiring a connection'),
    },
    transient: { names: ['KnexTimeoutError'], test: quotesDriver('transient') },
  };
}

/** The driver's error is in `parent`, and decides the rest. A `SequelizeConnectionError` may be a wrong password. */
export const sequelize = (): ClientTable => ({
  unavailable: {
    names: [
      'SequelizeConnectionAcquireTimeoutError',
      'SequelizeConnectionRefusedError',
      'SequelizeConnectionTimedOutError',
      'SequelizeHostNotFoundError',
      'SequelizeHostNotReachableError',
    ],
  },
  transient: {
    names: ['SequelizeOptimisticLockError', 'SequelizeTimeoutError'],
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
  // An error at start-up has its code in `errorCode`. A raw query fails with P2010 whatever the cause, which the driver
  // adapter's error names as its `kind`. P2028 is any fault of a transaction, also its use after the commit.
  const patterns = (codes: string[], kinds: string[], ofTransaction: string): ErrorPatterns => ({
    codes,
    test: ({ code, errorCode, kind, message }) =>
      kinds.includes(textOf(kind)) ||
      codes.includes(textOf(errorCode)) ||
      (code === 'P2028' && textOf(message).includes(ofTransaction)),
  });
  return {
    // Unreachable, no answer to a connection, pool exhausted, too many connections.
    unavailable: patterns(
      ['P1001', 'P1002', 'P2024', 'P2037'],
      ['DatabaseNotReachable', 'TooManyConnections'],
      'Unable to start a transaction in the given time',
    ),
    // Timed out, connection closed, write conflict.
    transient: patterns(
      ['P1008', 'P1017', 'P2034'],
      ['ConnectionClosed', 'SocketTimeout', 'TransactionWriteConflict'],
      'cannot be executed on an expired transaction',
    ),
    // Too long; unique, foreign key and other constraints; invalid value; null; out of range.
    badData: { codes: ['P2000', 'P2002', 'P2003', 'P2004', 'P2007', 'P2011', 'P2020'] },
    constraint: (error) =>
      error.kind
        ? (fieldOf(error.constraint, 'index') ?? fieldOf(error.constraint, 'fields'))
        : error.clientVersion && (fieldOf(error.meta, 'target') ?? fieldOf(error.meta, 'constraint')),
  };
}
