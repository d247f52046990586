/** One line that says what went wrong, with the causes that add to it. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // kafkajs's aggregate errors have this list too, without being AggregateErrors.
  const inner: unknown = 'errors' in error && Array.isArray(error.errors) ? error.errors[0] : error.cause;
  const cause = inner === undefined ? '' : describeError(inner);
  if (error.message === '') return cause || error.name;
  return error.message.includes(cause) ? error.message : `${error.message}: ${cause}`;
}

/** For a promise whose failure changes nothing, such as closing what is already broken. */
export function ignore(): void {
  // Nothing to do.
}
