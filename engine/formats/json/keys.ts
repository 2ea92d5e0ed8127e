// Which key of an object is which field's, when they differ in letter case.

import { FreshetError } from '../../support/errors.ts';
import type { Json, JsonObject } from '../../support/json.ts';
import type { Field } from '../../types/data-type.ts';
import type { Selection } from '../selection.ts';
import { decisionKey, type FieldContext, notUtf8, type Path } from '../text/field-context.ts';

export interface KeyContext extends FieldContext {
  readonly ignoreKeyCase: boolean | undefined;
}

const option = 'ignore-key-case';
const strayKeysSaidMax = 20;

/**
 * Gives an object with its fields under their own names. A key in another letter case stands for a field that is
 * absent, unless some record of the input has both: then they are two keys, in all its records.
 */
export function keyMatcher(
  fields: readonly Field[],
  selection: Selection,
  path: Path,
  context: KeyContext,
): (object: JsonObject) => JsonObject {
  const { reading, spelling, ignoreKeyCase } = context;
  const optionName = `'${spelling.prefix}${option}'`;
  const names = new Set(fields.map(({ name }) => name));
  const lowerCaseNames = new Set(fields.map(({ name }) => name.toLowerCase()));
  const wanted = new Map<string, string[]>();
  for (const index of ignoreKeyCase === false ? [] : selection.fields.keys()) {
    const { name } = fields[index];
    wanted.set(name.toLowerCase(), [...(wanted.get(name.toLowerCase()) ?? []), name]);
  }
  const strays = new Set<string>();

  function noteStray(key: string): void {
    if (strays.has(key) || strays.size >= strayKeysSaidMax) return;
    strays.add(key);
    context.notice(`The JSON key ${[...path, key].join('.')} is no column of its table, so its values are not read.`);
  }

  function standsFor(key: string, name: string, object: JsonObject): boolean {
    if (ignoreKeyCase) return !object.has(name);
    const column = [...path, name].join('.');
    const decision = decisionKey(option, [...path, name, key]);
    const hasBoth = (other: unknown) => other instanceof Map && other.has(name) && other.has(key);
    const decided = reading.decided[decision];
    if (decided === 'false') return false;
    if (hasBoth(object) && decided === 'true' && reading.isFile)
      throw new FreshetError(
        `The record has both "${name}" and "${key}", and earlier ones' "${key}" was read as ${column}.`,
        {
          hint: `Set ${optionName} to 'false' if they are different keys, and to 'true' if they are one.`,
        },
      );
    const areTwo = hasBoth(object) || (!decided && reading.lookAround(decision, path).some(hasBoth));
    reading.decide(decision, String(!areTwo));
    if (areTwo) return false;
    context.notice(
      `The JSON key "${key}" is read as the column ${column}, though its letter case differs. ${optionName} settles this.`,
    );
    return true;
  }

  return (object) => {
    let renamed: Map<string, Json> | undefined;
    for (const [key, value] of object) {
      if (names.has(key)) continue;
      if (reading.isDamaged && key.includes('\ufffd')) throw notUtf8(spelling);
      const lowered = key.toLowerCase();
      if (spelling.strict && !(ignoreKeyCase !== false && lowerCaseNames.has(lowered))) noteStray(key);
      for (const name of wanted.get(lowered) ?? []) {
        if (!standsFor(key, name, object) || renamed?.has(name)) continue;
        renamed ??= new Map(object);
        renamed.set(name, value);
      }
    }
    return renamed ?? object;
  };
}
