import { parameterName } from '../../shared/deployment/document.js';
import { allow } from '../iam/allow.js';
import { parameterArn } from '../iam/arns.js';
import type { Plan } from '../plan/plan.js';
import type { ResolvedProps } from '../plan/props.js';
import { grantKafka } from '../source/cluster.js';
import { grantStorage } from '../storage/grants.js';
import type { Storage } from '../storage/storage.js';
import { FunctionFactory } from './function-factory.js';

/** Makes functions that are told of one pipeline, and may touch only its data. */
export function pipelineFunctions(props: ResolvedProps, plan: Plan, storage: Storage): FunctionFactory {
  return new FunctionFactory({
    props,
    grant(grantee, access) {
      grantStorage(grantee, plan.name, storage, access);
      if (access.document)
        allow(grantee, ['ssm:GetParameter'], [parameterArn(storage, parameterName(plan.name))]);
      if (access.topics) grantKafka(grantee, props.source._details, access);
    },
    settings: (codeVersion, brokers) => ({
      pipeline: plan.name,
      bucket: storage.bucket.bucketName,
      queueUrl: storage.retryQueue.queueUrl,
      table: storage.table.tableName,
      codeVersion,
      dlq: { ...plan.dlq, schemaIds: brokers?.schemaIds },
      kafka: brokers?.connection ?? null,
      exactlyOnce: plan.exactlyOnce,
      isFiltered: props.filters?.length ? true : undefined,
    }),
  });
}
