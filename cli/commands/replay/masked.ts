import { MASKED } from '../../../shared/archive/mask/json.js';
import type { ReplayRequest } from '../../../shared/replay/request.js';
import type { Group } from '../../../shared/replay/state/run.js';
import type { DryRun, ReplayStatus } from '../../../shared/replay/state/status.js';
import { type MaskOptions, maskFor } from '../../archive/masking.js';
import type { TargetOptions } from '../../options.js';
import type { Target } from '../../target.js';

const HIDDEN = '(masked: see dlq top)';

function withoutMessages(group: Group): Group {
  const { canary } = group;
  const failure = canary.failure && { ...canary.failure, message: HIDDEN };
  return { ...group, message: group.message && HIDDEN, canary: { ...canary, failure } };
}

/** Someone may have selected by a hidden value. */
export function withoutSelectedValues(request: ReplayRequest): ReplayRequest {
  const { selection } = request;
  const keys = selection.keys?.map(() => Buffer.from(MASKED).toString('base64'));
  return { ...request, selection: { ...selection, keys, search: selection.search?.map(() => MASKED) } };
}

/** An error message may quote a masked field, and a report does not hold the record that would tell which part. */
export function masked<Report extends DryRun | ReplayStatus>(
  report: Report,
  { target, options }: { target: Target; options: TargetOptions & MaskOptions },
): Report {
  if (!maskFor(options, target)) return report;
  const earlier = 'earlierGroups' in report && { earlierGroups: report.earlierGroups.map(withoutMessages) };
  const request = withoutSelectedValues(report.request);
  return { ...report, request, groups: report.groups.map(withoutMessages), ...earlier };
}
