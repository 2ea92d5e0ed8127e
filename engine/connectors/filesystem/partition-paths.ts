import { FreshetError, messageOf } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import { textToValue, valueToText } from '../../types/text.ts';
import type { Row, Value } from '../../types/value.ts';
import type { FileTable } from './options.ts';

/** What Flink and Hive escape. With the slash among them, no value can lead out of its folder. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: control characters are among those that are escaped
const special = /[\u0000-\u001f\u007f"#%'*/:=?\\{}[\]^]/g;

function escapeName(text: string): string {
  return text.replace(
    special,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );
}

function unescapeName(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));
}

/** Flink names a timestamp's folder as Java prints a LocalDateTime: with a T, and no zeros that can be left out. */
function javaDateTime(sqlText: string): string {
  const [whole, fraction = ''] = sqlText.replace(' ', 'T').split('.');
  const digits = fraction.replace(/0+$/, '');
  if (digits === '') return whole.replace(/(T\d\d:\d\d):00$/, '$1');
  return `${whole}.${digits.padEnd(Math.ceil(digits.length / 3) * 3, '0')}`;
}

/** Turns the values of partition keys into `key=value` folders, and back. */
export class PartitionPaths {
  readonly #fields: readonly Field[];
  readonly #defaultName: string;
  readonly #timeZone: string;

  constructor({ partitionFields, defaultPartitionName }: FileTable, timeZone: string) {
    this.#fields = partitionFields;
    this.#defaultName = defaultPartitionName;
    this.#timeZone = timeZone;
  }

  textsOf(values: Row): string[] {
    return values.map((value, index) => this.#textOf(value, this.#fields[index]) || this.#defaultName);
  }

  /** The folder of the first keys, or of all. */
  folderOf(texts: readonly string[]): string {
    return texts.map((text, index) => `${escapeName(this.#fields[index].name)}=${escapeName(text)}/`).join('');
  }

  /** Undefined when the folder is not named for the key at this depth. */
  parseFolder(name: string, depth: number, fullName: string): Value | undefined {
    const field = this.#fields[depth];
    const lead = `${escapeName(field.name)}=`;
    if (!name.startsWith(lead)) return undefined;
    const text = unescapeName(name.slice(lead.length));
    if (text === this.#defaultName) return null;
    if (field.type.kind === 'TIME' && /^\d+$/.test(text)) return Number(text);
    try {
      return textToValue(this.#sqlSpelling(text, field), field.type, this.#zoneOf(field));
    } catch (error) {
      throw new FreshetError(`The folder's name is not a value of ${field.name}: ${messageOf(error)}`, {
        at: { file: fullName },
        hint: `Rename the folder, or declare ${field.name} as STRING.`,
      });
    }
  }

  #textOf(value: Value, field: Field): string {
    if (value === null) return '';
    // Flink names a TIME by its milliseconds.
    if (typeof value === 'boolean' || field.type.kind === 'TIME') return String(value);
    const text = valueToText(value, field.type, this.#zoneOf(field)) ?? '';
    return field.type.kind.startsWith('TIMESTAMP') ? javaDateTime(text) : text;
  }

  #sqlSpelling(text: string, { type }: Field): string {
    return type.kind.startsWith('TIMESTAMP') ? text.replace('T', ' ').replace(/ \d\d:\d\d$/, '$&:00') : text;
  }

  /** An instant's folder is in UTC, so that it reads back the same in any session. */
  #zoneOf({ type }: Field): string {
    return type.kind === 'TIMESTAMP_LTZ' ? 'UTC' : this.#timeZone;
  }
}
