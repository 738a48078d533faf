/** Archives what the retry function could not settle. It runs none of the user's code. */
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { handleLastResort } from '../shared/pipeline/settle/last-resort.js';
import { pipelineOfLastResortQueue } from '../shared/wiring/helpers.js';

/** A batch comes from one queue. If this fails, its messages stay there, and that queue's alarm fires. */
export async function handler(event: SQSEvent, context: Context): Promise<SQSBatchResponse> {
  const { runtime } = await pipelineOfLastResortQueue(event.Records[0]?.eventSourceARN ?? '');
  return handleLastResort(event, context, runtime);
}
