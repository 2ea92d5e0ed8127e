// Checks and registers the connectors and formats that users write.

import { FreshetError, type Place } from '../../support/errors.ts';
import type { ChangelogMode } from '../../types/batch.ts';
import type { CustomConnector, CustomFormat, OptionNames } from '../../types/custom.ts';
import type { CustomCode } from '../../types/custom-outline.ts';

const changelogs: readonly ChangelogMode[] = ['append', 'upsert', 'retract'];

/** Types are not checked when a job runs, so a definition may be anything. */
class Checker {
  readonly #subject: string;
  readonly #at: Place | undefined;

  constructor(subject: string, at: Place | undefined) {
    this.#subject = subject;
    this.#at = at;
  }

  require(holds: boolean, problem: string, hint: string): void {
    if (!holds) throw new FreshetError(`${this.#subject} ${problem}.`, { at: this.#at, hint });
  }

  isNew(name: string, registered: ReadonlyMap<string, unknown>): void {
    const isPlain = typeof name === 'string' && /^[a-z][\w-]*$/i.test(name);
    this.require(isPlain, 'needs another name', 'Start it with a letter, and use only letters, digits, - and _.');
    this.require(!registered.has(name), 'already exists', 'Drop it first, or rename one.');
  }

  method(value: unknown, name: string): void {
    this.require(typeof value === 'function', `lacks ${name}`, 'Add it, as a function.');
  }

  changelog(mode: ChangelogMode = 'append'): ChangelogMode {
    this.require(changelogs.includes(mode), `has the changelog '${mode}'`, `Use one of: ${changelogs.join(', ')}.`);
    return mode;
  }

  optionNames({ requiredOptions = [], optionalOptions = [] }: OptionNames): Required<OptionNames> {
    const areNames = (list: unknown) => Array.isArray(list) && list.every((name) => typeof name === 'string');
    const hint = "Write them as requiredOptions: ['url'].";
    this.require(areNames(requiredOptions) && areNames(optionalOptions), 'does not list its options by name', hint);
    return { requiredOptions: [...requiredOptions], optionalOptions: [...optionalOptions] };
  }
}

export function addConnector({ connectors }: CustomCode, name: string, value: unknown, at: Place | undefined): void {
  const check = new Checker(`The connector '${name}'`, at);
  const code: CustomConnector = Object(value);
  const { source, lookup, sink, isTransient } = code;
  check.isNew(name, connectors);
  check.require(Boolean(source || lookup || sink), 'has no source, lookup or sink', 'Make it with defineConnector.');
  if (source) check.method(source.read, 'source.read');
  if (lookup) check.method(lookup, 'lookup');
  if (sink) check.method(sink.write, 'sink.write');
  if (isTransient) check.method(isTransient, 'isTransient');
  const outline = {
    name,
    ...check.optionNames(code),
    source: source && { changelog: check.changelog(source.changelog), bounded: Boolean(source.bounded) },
    looksUp: Boolean(lookup),
    sink: sink && { changelog: check.changelog(sink.changelog) },
  };
  connectors.set(name, { outline, code, at });
}

export function addFormat({ formats }: CustomCode, name: string, value: unknown, at: Place | undefined): void {
  const check = new Checker(`The format '${name}'`, at);
  const code: CustomFormat = Object(value);
  const { decode, encode, extension = '.txt' } = code;
  check.isNew(name, formats);
  check.require(Boolean(decode || encode), 'has no decode or encode', 'Make it with defineFormat.');
  if (decode) check.method(decode, 'decode');
  if (encode) check.method(encode, 'encode');
  check.require(/^(\.[\w-]+)*$/.test(extension), `has the extension '${extension}'`, "Write one such as '.log'.");
  const outline = { name, ...check.optionNames(code), extension, decodes: Boolean(decode), encodes: Boolean(encode) };
  formats.set(name, { outline, code, at });
}
