/** Refuses a change to a deployed pipeline that CloudFormation would attempt, and that cannot work or would strand data. */
import { wrongInput } from '../../archive/filters.js';
import type { DeployedSource, DeploymentDocument } from '../document.js';

/** What a deploy is about to make of a pipeline. Synth cannot know what is deployed now. */
export interface Intent {
  pipeline: string;
  stack?: string;
  sources?: Omit<DeployedSource, 'mappingId'>[];
  /** The platform's table, where the pipeline has not said whether it keeps its own resources. */
  table?: string;
}

/** The deployed sources whose group the deploy changes. */
export function replacedSources(deployed: DeploymentDocument, { sources = [] }: Intent): DeployedSource[] {
  return deployed.sources.filter(({ topic, groupId }) =>
    sources.some((next) => next.topic === topic && next.previousGroupId === groupId),
  );
}

export function checkChange(
  deployed: DeploymentDocument,
  { pipeline, stack, sources = [], table }: Intent,
): void {
  if (stack && deployed.stack && stack !== deployed.stack) {
    throw wrongInput(
      `The stack ${deployed.stack} already has a pipeline named ${pipeline} in this account and region. Give each stage's its own name, such as ${pipeline}-staging.`,
    );
  }
  if (table && table !== deployed.table) {
    throw wrongInput(
      `${pipeline} has its data in the bucket ${deployed.bucket} and the table ${deployed.table}, which this deploy would leave behind. Set keepOwnResources: true to keep both, or keepOwnResources: false to start afresh in the platform's.`,
    );
  }
  for (const { topic, groupId, previousGroupId } of sources) {
    const current = deployed.sources.find((source) => source.topic === topic);
    if (!current) continue;
    if (current.groupId !== groupId && previousGroupId !== current.groupId) {
      throw wrongInput(
        `${topic} is read by the group ${current.groupId}, and Lambda cannot change the group of a mapping. Add previousConsumerGroupId: '${current.groupId}', and a new mapping goes on from its offsets as ${groupId}.`,
      );
    }
    if (current.groupId === groupId && Boolean(previousGroupId) !== Boolean(current.previousGroupId)) {
      const fix = current.previousGroupId ? `Keep it as '${current.previousGroupId}'` : 'Remove it';
      throw wrongInput(
        `The change of previousConsumerGroupId would make a second mapping for the group ${groupId}, which Lambda refuses. ${fix}.`,
      );
    }
  }
}
