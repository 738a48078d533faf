/** The prop `topicPattern`, checked. */
import { Token } from 'aws-cdk-lib';
import { invalidOption, messageOf } from '../../shared/base/dlq-error.js';
import type { ResolvedProps } from './props.js';

const GROUP_PREFIX = /^[\w.-]+$/;

export interface TopicPattern {
  regExp: RegExp;
  groupPrefix: string;
  /** IAM has no regular expressions, so grants cover every topic and group with the pattern's literal start. */
  granted: { topic: string; groupId: string };
}

/** What every name that matches starts with. */
function literalStart({ source, ignoreCase }: RegExp): string {
  const body = source.match(/^\^\(\?:(.*)\)\$$/)?.[1] ?? source.match(/^\^(.*)/)?.[1];
  if (body === undefined || ignoreCase) return '';
  let outside = body.replace(/\\.|\[(\\.|[^\]])*\]/g, '');
  while (/\([^()]*\)/.test(outside)) outside = outside.replace(/\([^()]*\)/g, '');
  if (/[|()]/.test(outside)) return '';
  // A character that may be left out is no part of the start.
  const [start = ''] = body.match(/^(?:(?:[\w-]|\\[.-])(?![?*{]))*/) ?? [];
  return start.replaceAll('\\', '');
}

function regExpOf(given: string | RegExp): RegExp {
  if (given instanceof RegExp) return new RegExp(given.source, given.flags.replace(/[gy]/g, ''));
  if (typeof given !== 'string' || given === '' || Token.isUnresolved(given)) {
    throw invalidOption('topicPattern', 'should be a regular expression that is known at synth');
  }
  try {
    return new RegExp(`^(?:${new RegExp(given).source})$`);
  } catch (error) {
    throw invalidOption(
      'topicPattern',
      `is no regular expression of JavaScript's (${messageOf(error)}); any text is ".*"`,
    );
  }
}

/** Outputs that are known only by a wildcard cannot be told from sources, and reading one would loop. */
export function checkApartFromOutputs({ regExp }: TopicPattern, wildcardOutputs: readonly string[]): void {
  const start = literalStart(regExp);
  const overlapping = wildcardOutputs.find((output) => {
    const [outputStart = ''] = output.split('*');
    return outputStart.startsWith(start) || start.startsWith(outputStart);
  });
  if (!overlapping) return;
  throw invalidOption(
    'topicPattern',
    `could match the pipeline's own outputs, ${overlapping}. List those in publishesTo, or start the two differently`,
  );
}

export function planPattern(props: ResolvedProps): TopicPattern | undefined {
  const { topicPattern, consumerGroupId: groupPrefix = props.name, startFrom = 'earliest' } = props;
  if (topicPattern === undefined) return undefined;
  if (props.topic !== undefined)
    throw invalidOption('topicPattern', 'stands in place of "topic"; remove one');
  if (startFrom !== 'earliest')
    throw invalidOption('startFrom', 'has no use with "topicPattern": each topic is read from its start');
  if (props.previousConsumerGroupId !== undefined)
    throw invalidOption(
      'previousConsumerGroupId',
      'has no use with "topicPattern", whose groups cannot change',
    );
  if (typeof groupPrefix !== 'string' || !GROUP_PREFIX.test(groupPrefix)) {
    throw invalidOption(
      'consumerGroupId',
      'should be one name with "topicPattern", of letters, digits and . _ -; each topic is read by <name>.<topic>',
    );
  }
  const regExp = regExpOf(topicPattern);
  const start = literalStart(regExp);
  return { regExp, groupPrefix, granted: { topic: `${start}*`, groupId: `${groupPrefix}.${start}*` } };
}
