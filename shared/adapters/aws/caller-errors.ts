/** The faults of a person's AWS set-up, in words that say what to do. It loads no SDK. */
import { DlqError, isDlqError, messageOf, withoutFullStop } from '../../base/dlq-error.js';
import type { ErrorCode } from '../../base/error-codes.js';

const BAD_CREDENTIALS =
  /^(CredentialsProviderError|TokenProviderError|ExpiredToken(Exception)?|UnrecognizedClientException|Invalid(ClientTokenId|AccessKeyId|SignatureException)|SignatureDoesNotMatch)$/;
const DENIED =
  /^(AccessDenied(Exception)?|AuthorizationError(Exception)?|KMSAccessDeniedException|KmsAccessDenied)$/;
const UNREACHABLE =
  /^(ENOTFOUND|EAI_AGAIN|ECONNREFUSED|ETIMEDOUT|E(HOST|NET)UNREACH|TimeoutError|AbortError)$/;

export function isDenied(error: unknown): boolean {
  return error instanceof Error && DENIED.test(error.name);
}

export function isUnreachable(error: unknown): boolean {
  const { name = '', code = '' } = (error ?? {}) as { name?: string; code?: string };
  return UNREACHABLE.test(name) || UNREACHABLE.test(code);
}

/** Gives back as it is any error that it has nothing to add to. */
export function explainToCaller(error: unknown): unknown {
  if (!(error instanceof Error) || isDlqError(error)) return error;
  const said = withoutFullStop(messageOf(error));
  const explained = (code: ErrorCode, message: string): DlqError =>
    new DlqError(code, message, { cause: error });
  if (/^Region is missing/.test(said)) {
    return explained('NO_REGION', "No AWS region is set. Set AWS_REGION to the pipeline's, or AWS_PROFILE.");
  }
  if (BAD_CREDENTIALS.test(error.name)) {
    return explained(
      'NO_CREDENTIALS',
      `There are no valid AWS credentials: ${said}. Sign in (aws sso login), or set AWS_PROFILE.`,
    );
  }
  if (isDenied(error)) {
    return explained(
      'ACCESS_DENIED',
      `AWS refused: ${said}. Your role needs the pipeline's grantRead() to look, and grantOperate() to change anything.`,
    );
  }
  if (isUnreachable(error)) {
    return explained('AWS_UNREACHABLE', `AWS did not answer: ${said}. Check the network and AWS_REGION.`);
  }
  return error;
}
