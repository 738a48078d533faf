import { Lazy, Stack } from 'aws-cdk-lib';
import { CfnNamedQuery, CfnWorkGroup } from 'aws-cdk-lib/aws-athena';
import { CfnDatabase, CfnTable } from 'aws-cdk-lib/aws-glue';
import type { IGrantable } from 'aws-cdk-lib/aws-iam';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import { sha256 } from '../../shared/base/sha256.js';
import { AREAS } from '../../shared/envelope/archive-layout.js';
import {
  type Column,
  DATA_COLUMNS,
  hiveType,
  PARTITION_COLUMNS,
  TABLE_NAME,
} from '../../shared/envelope/columns.js';
import { ERROR_TYPES } from '../../shared/failure/error-types.js';
import { allow } from '../iam/allow.js';
import { SAVED_QUERIES } from './saved-queries.js';

/** An import keeps the time at which another tool failed, which may be long before this pipeline was made. */
const FIRST_YEAR = 2015;

const QUERY_ACTIONS = [
  'StartQueryExecution',
  'StopQueryExecution',
  'GetQueryExecution',
  'GetQueryResults',
  'GetQueryResultsStream',
  'ListQueryExecutions',
  'BatchGetQueryExecution',
  'GetWorkGroup',
  'ListNamedQueries',
  'GetNamedQuery',
  'BatchGetNamedQuery',
].map((action) => `athena:${action}`);
const CATALOG_ACTIONS = ['GetDatabase', 'GetDatabases', 'GetTable', 'GetTables', 'GetPartitions'].map(
  (action) => `glue:${action}`,
);

const glueColumn = ({ name, type, comment }: Column): CfnTable.ColumnProperty => ({
  name,
  type: hiveType(type),
  comment,
});

/** Glue has only lower case, and SQL takes no "-" unquoted. A hash keeps `a-b`, `a_b` and `A-B` apart. */
function databaseName(pipeline: string): string {
  if (/^[a-z0-9-]+$/.test(pipeline)) return `dlq_${pipeline.replaceAll('-', '_')}`;
  const hash = sha256(pipeline, 6);
  return `dlq_${pipeline.toLowerCase().replaceAll('-', '_')}_${hash}`;
}

interface ArchiveOwner {
  name: string;
  bucket: IBucket;
  /** A platform's pipelines. The list may grow until synth. */
  pipelines?: readonly string[];
}

/** These partitions' folders are the bare value, and the others' are `name=value`. */
const BARE_FOLDERS = ['pipeline', 'area'];

function tableInput({ name, bucket, pipelines }: ArchiveOwner): CfnTable.TableInputProperty {
  const root = pipelines ? `${bucket.s3UrlForObject()}/` : bucket.s3UrlForObject(`${name}/`);
  const byPipeline = DATA_COLUMNS.filter((column) => pipelines && column.name === 'pipeline');
  const partitions = [...byPipeline, ...PARTITION_COLUMNS];
  const folders = partitions.map(
    ({ name }) => `${BARE_FOLDERS.includes(name) ? '' : `${name}=`}\${${name}}/`,
  );
  const twoDigits = (column: string, last: number): Record<string, string> => ({
    [`projection.${column}.type`]: 'integer',
    [`projection.${column}.range`]: `1,${last}`,
    [`projection.${column}.digits`]: '2',
  });
  return {
    name: TABLE_NAME,
    description: 'Dead letters and quarantined records, one row for each failure that was written',
    tableType: 'EXTERNAL_TABLE',
    partitionKeys: partitions.map(glueColumn),
    parameters: {
      EXTERNAL: 'TRUE',
      classification: 'json',
      'projection.enabled': 'true',
      ...(pipelines && {
        'projection.pipeline.type': 'enum',
        // Athena refuses an empty list.
        'projection.pipeline.values': Lazy.string({ produce: () => pipelines.join(',') || 'none' }),
      }),
      'projection.area.type': 'enum',
      'projection.area.values': AREAS.join(','),
      'projection.error_type.type': 'enum',
      'projection.error_type.values': ERROR_TYPES.join(','),
      'projection.year.type': 'date',
      'projection.year.format': 'yyyy',
      'projection.year.range': `${FIRST_YEAR},NOW`,
      'projection.year.interval': '1',
      'projection.year.interval.unit': 'YEARS',
      ...twoDigits('month', 12),
      ...twoDigits('day', 31),
      'storage.location.template': root + folders.join(''),
    },
    storageDescriptor: {
      location: root,
      columns: DATA_COLUMNS.filter((column) => !byPipeline.includes(column)).map(glueColumn),
      inputFormat: 'org.apache.hadoop.mapred.TextInputFormat',
      outputFormat: 'org.apache.hadoop.hive.ql.io.HiveIgnoreKeyTextOutputFormat',
      serdeInfo: { serializationLibrary: 'org.openx.data.jsonserde.JsonSerDe' },
    },
  };
}

/** One table over dead letters and quarantine, with a work group that holds the saved queries. */
export class ArchiveQueries extends Construct {
  readonly #database: string;
  readonly #workGroup: string;
  readonly #bucketArn: string;

  constructor(scope: Construct, id: string, owner: ArchiveOwner) {
    super(scope, id);
    const { bucket, pipelines } = owner;
    const name = pipelines ? `platform-${owner.name}` : owner.name;
    const subject = `the ${pipelines ? 'platform' : 'pipeline'} ${owner.name}`;
    const catalogId = Stack.of(this).account;
    this.#database = databaseName(name);
    this.#workGroup = `dlq-${name}`;
    this.#bucketArn = bucket.bucketArn;

    const database = new CfnDatabase(this, 'Database', {
      catalogId,
      databaseInput: { name: this.#database, description: `The archive of ${subject}` },
    });
    new CfnTable(this, 'Table', {
      catalogId,
      databaseName: database.ref,
      tableInput: tableInput(owner),
    });
    const workGroup = new CfnWorkGroup(this, 'WorkGroup', {
      name: this.#workGroup,
      description: `Queries over the archive of ${subject}`,
      recursiveDeleteOption: true,
      workGroupConfiguration: {
        // Results hold payloads. Athena deletes its own after a day; in a bucket they would outlive the originals.
        managedQueryResultsConfiguration: { enabled: true },
      },
    });
    for (const query of SAVED_QUERIES) {
      new CfnNamedQuery(this, query.id, {
        name: query.name,
        description: query.description,
        database: database.ref,
        workGroup: workGroup.ref,
        queryString: query.sql,
      });
    }
  }

  /** Athena reads the objects with the caller's own rights, which this does not give. */
  grantQuery(grantee: IGrantable): void {
    const arn = (service: string, resource: string): string =>
      Stack.of(this).formatArn({ service, resource });
    allow(grantee, QUERY_ACTIONS, [arn('athena', `workgroup/${this.#workGroup}`)]);
    allow(grantee, ['s3:GetBucketLocation'], [this.#bucketArn]);
    const catalog = ['catalog', `database/${this.#database}`, `table/${this.#database}/${TABLE_NAME}`];
    const catalogArns = catalog.map((resource) => arn('glue', resource));
    allow(grantee, CATALOG_ACTIONS, catalogArns);
  }
}
