export type Fields = Record<string, unknown>;

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** An object whose properties are all that it holds, which a Map, a Date or a Buffer is not. */
export function isPlainObject(value: unknown): value is Fields {
  if (typeof value !== 'object' || value === null) return false;
  return value.constructor === Object || Object.prototype.toString.call(value) === '[object Object]';
}

const gettersByPrototype = new WeakMap<object, string[]>();

/** The getters that an object has from its class, which `Object.keys` and a spread pass over. */
export function classGetters(object: object): readonly string[] {
  const prototype: object | null = Object.getPrototypeOf(object);
  if (prototype === null) return [];
  let names = gettersByPrototype.get(prototype);
  if (names === undefined) {
    const declared = Object.entries(Object.getOwnPropertyDescriptors(prototype));
    names = declared.flatMap(([name, { get }]) => (get && name !== '__proto__' ? name : []));
    names.push(...classGetters(prototype));
    gettersByPrototype.set(prototype, names);
  }
  return names;
}

/** Assigning to `__proto__` would replace the object's prototype and lose the entry. */
export function setOwn(object: Fields, name: string, value: unknown): void {
  if (name !== '__proto__') object[name] = value;
  else Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
}
