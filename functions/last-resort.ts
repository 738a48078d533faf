/** Archives what the retry function could not settle. It runs none of the user's code. */
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { handleLastResort } from '../shared/pipeline/settle/last-resort.js';
import { awsRuntime } from '../shared/wiring/runtime.js';

export function handler(event: SQSEvent, context: Context): Promise<SQSBatchResponse> {
  return handleLastResort(event, context, awsRuntime());
}
