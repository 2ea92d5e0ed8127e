import { formatOf } from '../../engine/formats/registry.ts';
import { TextInPlace, textBytesOf } from '../../engine/formats/typed/text-in-place.ts';
import { Options } from '../../engine/support/options.ts';

export const fieldsOf = (types) => Object.entries(types).map(([name, type]) => ({ name, type }));
export const rowType = (types) => ({ kind: 'ROW', fields: fieldsOf(types), nullable: true });

export function configure(name, types, options = {}) {
  const prefixed = Object.fromEntries(Object.entries(options).map(([key, value]) => [`${name}.${key}`, value]));
  return formatOf(name, new Options({ options: prefixed }, `${name}.`), fieldsOf(types));
}

/** A decoder of every column unless told otherwise, and what it reports. */
export async function openDecoder(name, types, { options = {}, columns = undefined, timeZone = 'UTC' } = {}) {
  const [bad, notices] = [[], new Set()];
  const listener = { bad: (record) => bad.push(record), ignored() {}, notice: (text) => notices.add(text) };
  const request = { columns: columns ?? Object.keys(types).map((_, i) => [i]), timeZone, listener };
  return { decoder: await configure(name, types, options).decoder(request), bad, notices };
}

export function fileOf(content, pieceBytes = 65_536) {
  const bytes = Buffer.from(content);
  return {
    name: 'input',
    async *open(offset) {
      for (let at = offset; at < bytes.length; at += pieceBytes) yield bytes.subarray(at, at + pieceBytes);
    },
  };
}

export async function decodeFile(name, types, content, { pieceBytes = undefined, from = undefined, ...rest } = {}) {
  const { decoder, bad, notices } = await openDecoder(name, types, rest);
  const [rows, stops] = [[], []];
  for await (const { batch, position } of decoder.decodeFile(fileOf(content, pieceBytes), from)) {
    rows.push(...batch.rows);
    stops.push({ position, rowCount: rows.length });
  }
  return { rows, stops, bad, notices: [...notices] };
}

export function textColumn(texts) {
  const builder = new TextInPlace(textBytesOf(Buffer.from(texts.join(''))), texts.length, String);
  let at = 0;
  for (const [i, text] of texts.entries()) {
    builder.set(i, at, at + Buffer.byteLength(text));
    at += Buffer.byteLength(text);
  }
  return builder.column();
}
