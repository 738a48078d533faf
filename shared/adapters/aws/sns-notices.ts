import { PublishCommand, SNSClient } from '@aws-sdk/client-sns';
import type { Notice } from '../../ops/notice.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

export async function publishNotice(
  topicArn: string,
  { subject, message }: Notice,
  options?: AwsOptions,
): Promise<void> {
  const command = new PublishCommand({ TopicArn: topicArn, Subject: subject, Message: message });
  await new SNSClient(clientConfig(options)).send(command, callTimeout());
}
