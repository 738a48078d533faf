import { userInfo } from 'node:os';

/** Who runs the command, for the record. A container's user may have no name. */
export function operatorName(): string {
  try {
    return userInfo().username;
  } catch {
    return 'unknown';
  }
}
