/** Makes a client's error again from its recorded fields, with its class and the errors that it wraps. */
export function rebuildError(recorded: any): any {
  if (Array.isArray(recorded)) return recorded.map(rebuildError);
  if (typeof recorded !== 'object' || recorded === null || recorded instanceof Error) return recorded;
  const { class: className, ...fields } = recorded;
  const rebuilt = Object.fromEntries(
    Object.entries(fields).map(([name, value]) => [name, rebuildError(value)]),
  );
  if (!className) return rebuilt;
  const ErrorClass = Object.defineProperty(class extends Error {}, 'name', { value: className });
  return Object.assign(new ErrorClass(fields.message), rebuilt);
}
