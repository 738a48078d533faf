/**
 * Builds a function from source, as avsc and protobufjs do: only a function of its own for each record type lets
 * V8 give the type's values one shape. Text from a schema enters source through `literal` and `key` alone.
 */
export function generate<F>(scope: Record<string, unknown>, source: string): F {
  return new Function(...Object.keys(scope), `'use strict'; return ${source}`)(...Object.values(scope));
}

export function literal(text: string): string {
  return JSON.stringify(text);
}

/** A property's name in an object literal, where a plain `__proto__` would set the prototype. */
export function key(name: string): string {
  return name === '__proto__' ? `[${literal(name)}]` : literal(name);
}
