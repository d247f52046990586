import { describeError } from '../../../libs/runtime/errors.js';

/** One row of the output of `check --connect`. */
export interface CheckResult {
  readonly subject: string;
  readonly ok: boolean;
  /** Set if the subject works for now, but needs attention. A warning does not change the exit status. */
  readonly warning?: boolean;
  readonly detail: string;
}

export function failure(subject: string, error: unknown): CheckResult {
  return { subject, ok: false, detail: describeError(error) };
}
