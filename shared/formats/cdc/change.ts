/** The one shape of change that every producer's messages are read into, and written from. */
export interface Change<Row = Record<string, unknown>> {
  op: 'insert' | 'update' | 'delete' | 'truncate' | 'ddl';
  database: string | null;
  /** Null for DDL that is about no one table. */
  table: string | null;
  /** Null for an insert, and where the database does not log old rows. */
  before: Row | null;
  after: Row | null;
  /** When the database made the change, in epoch milliseconds. */
  timestamp: number | null;
  /** Where tables live in schemas within the database, as in PostgreSQL. */
  schema?: string;
  /** The statement, for `ddl` and `truncate`, where the producer sends it. */
  sql?: string;
  /** The columns of the table's primary key, where the producer names them. */
  primaryKey?: string[];
  /** The columns that `after` lacks, or a delete's `before`, because the database did not log their values. */
  unchanged?: string[];
  /** An insert that comes from the first copy of a table. */
  snapshot?: true;
  /** MongoDB's account of an update, which is all there is unless whole documents are captured. */
  patch?: unknown;
}

type Table = Pick<Change, 'database' | 'schema' | 'table'>;

export const idParts = ({ database, schema, table }: Table): string[] =>
  [database, schema, table].filter((part) => part != null);

/** Tells apart tables of one name in two schemas. */
export const fullId = (table: Table): string => idParts(table).join('.');
