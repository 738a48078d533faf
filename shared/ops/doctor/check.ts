import { isDlqError, messageOf } from '../../base/dlq-error.js';

/** One finding of `dlq doctor`. Scripts may rely on `status` and `code`. */
export interface Check {
  /** What was looked at, such as `topic orders`. */
  subject: string;
  /** `unknown`: it could not be looked at. */
  status: 'ok' | 'warning' | 'failed' | 'unknown';
  code: string;
  detail: string;
  /** Absent only where all is well. */
  fix?: string;
}

/** A check, before it is given its subject. */
export type Finding = Omit<Check, 'subject'>;

export const ok = (detail: string): Finding => ({ status: 'ok', code: 'OK', detail });

const finding =
  (status: Check['status']) =>
  (code: string, detail: string, fix: string): Finding => ({ status, code, detail, fix });

export const warning = finding('warning');
export const failed = finding('failed');
export const unknown = finding('unknown');

/** CloudFormation does not notice a deleted resource, so a plain deploy would not bring it back. */
export const RESTORE =
  'It was deleted outside CloudFormation. Make it again under the same name, or run "cdk drift" and deploy the stack anew.';

const MISSING =
  /^(NoSuchBucket|NotFound|ResourceNotFound|QueueDoesNotExist|AWS\.SimpleQueueService\.NonExistent)/;
const DENIED = /AccessDenied|AuthorizationError|UnauthorizedOperation|ForbiddenException/;

function findingForError(error: unknown): Finding {
  const name = error instanceof Error ? error.name : '';
  if (MISSING.test(name))
    return failed('RESOURCE_MISSING', `It does not exist: ${messageOf(error)}`, RESTORE);
  if (DENIED.test(name) || isDlqError(error, 'ACCESS_DENIED')) {
    return unknown(
      'ACCESS_DENIED',
      messageOf(error),
      "Use a role that was given the pipeline's grantRead().",
    );
  }
  return unknown('NOT_CHECKED', messageOf(error), 'Run dlq doctor again. If this stays, fix what it names.');
}

/** A check that throws becomes a finding, so that the others still run. */
export async function examine(subject: string, check: () => Promise<Finding | Finding[]>): Promise<Check[]> {
  const findings = await check().catch(findingForError);
  return [findings].flat().map((one) => ({ subject, ...one }));
}

/** The problems that there are, else that all is well. */
export function problemsOr(healthy: string, problems: (Finding | false)[]): Finding[] {
  const found = problems.filter((problem) => problem !== false);
  return found.length > 0 ? found : [ok(healthy)];
}
