/** The error's message, followed by those of its causes where they add anything. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // kafkajs's aggregate errors have an `errors` list too, but do not extend AggregateError.
  const inner: unknown = 'errors' in error && Array.isArray(error.errors) ? error.errors[0] : error.cause;
  const cause = inner === undefined ? '' : describeError(inner);
  if (error.message === '') return cause || error.name;
  return error.message.includes(cause) ? error.message : `${error.message}: ${cause}`;
}

/** For a promise whose failure changes nothing, such as closing what is already broken. */
export function ignore(): void {
  // Nothing to do.
}
