// Writes JSON from columns, by one generated function for each way in which a table's columns are laid out.
import { ByteWriter } from '../../state/encoding/bytes.ts';
import { SourceBuilder } from '../../support/source-builder.ts';
import { type Column, Flag, ListColumn, RowColumn, TextColumn } from '../../types/column.ts';
import { type DataType, type Field, INT, STRING } from '../../types/data-type.ts';
import type { CellWriter, ValueWriter } from '../column-writer.ts';
import { CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE } from './characters.ts';
import { writeString, writeUtf8 } from './string-writer.ts';

const layoutsMax = 64;
/** The generated code writes a few marks, or the spill of a copy, with no check. Each check leaves room for them. */
const spareBytes = 32;

/** The columns within a column, and the column itself before them. */
function flattened(column: Column, all: Column[]): Column[] {
  const { base } = column;
  all.push(column);
  if (base instanceof RowColumn) for (const field of base.fields) flattened(field, all);
  if (base instanceof ListColumn) for (const part of [base.keys, base.items]) if (part) flattened(part, all);
  return all;
}

export function keyBytes(before: string, name: string): ByteWriter {
  const key = new ByteWriter();
  key.latin1(before);
  writeString(key, name);
  key.byte(COLON);
  return key;
}

/** In the code, `to` and `view` stand for the output's length and bytes, which it is told of around each call. */
class Generator {
  readonly code = new SourceBuilder();
  readonly declarations: string[] = [];
  readonly #writerOf: (type: DataType) => ValueWriter;
  readonly #ignoresNulls: boolean;
  #count = 0;

  constructor(writerOf: (type: DataType) => ValueWriter, ignoresNulls: boolean) {
    this.#writerOf = writerOf;
    this.#ignoresNulls = ignoresNulls;
  }

  room(bytes: string | number): string {
    return `if (to + ${bytes} + ${spareBytes} > limit) { out.length = to; ${this.reload(bytes)} }`;
  }

  reload(bytes: string | number): string {
    return `view = out.roomView(${bytes} + ${spareBytes}); limit = out.room(0).length; to = out.length;`;
  }

  object(fields: readonly Field[], columns: readonly Column[], index: string): string {
    const start = this.code.name('start');
    const members = fields.map(({ name, type }, i) => {
      const value = this.#value(type, columns[i], index);
      if (!this.#ignoresNulls) return this.#bytes(keyBytes(i === 0 ? '' : ',', name)) + value;
      // Only NULL starts with an n.
      return `{ const before = to; if (to > ${start}) ${this.#mark(COMMA)} ${this.#bytes(keyBytes('', name))}
        const first = to; ${value} if (view.getUint8(first) === 110) to = before; }`;
    });
    return `${this.#mark(OPEN_BRACE)} const ${start} = to; ${members.join('\n')} ${this.#mark(CLOSE_BRACE)} ${this.room(0)}`;
  }

  #mark(byte: number): string {
    return `view.setUint8(to++, ${byte});`;
  }

  #bytes(bytes: ByteWriter): string {
    const words = bytes.dataView();
    let statements = this.room(bytes.length);
    for (let at = 0; at < bytes.length; at += 4)
      statements += `view.setInt32(to + ${at}, ${words.getInt32(at, true)}, true);`;
    return `${statements} to += ${bytes.length};`;
  }

  #call(call: string): string {
    return `out.length = to; ${call}; ${this.reload(0)}`;
  }

  /** It must be called for the columns in the order of `flattened`. */
  #value(type: DataType, { base, indexes }: Column, outer: string): string {
    const n = this.#count++;
    const [column, index] = [`column${n}`, `index${n}`];
    this.declarations.push(`const ${column} = all[${n}].base, indexes${n} = all[${n}].indexes;`);
    const start = `const ${index} = ${indexes ? `indexes${n}[${outer}]` : outer};`;
    const present = this.#present(type, base, n);
    if (present === undefined)
      return `{ ${start} ${this.#call(`${this.code.constant(this.#writerOf(type))}(out, ${column}.get(${index}))`)} }`;
    this.declarations.push(`const { flags: flags${n}, bounds: bounds${n} } = ${column};`);
    return `{ ${start}
      if ((flags${n}[${index}] & ${Flag.present}) === 0) { ${this.room(4)} view.setInt32(to, 0x6e756c6c); to += 4; }
      else { ${present} } }`;
  }

  #present(type: DataType, base: Column, n: number): string | undefined {
    const bounds = `const start${n} = bounds${n}[2 * index${n}], end${n} = bounds${n}[2 * index${n} + 1];`;
    if (base instanceof TextColumn) return bounds + this.#text(n);
    if (base instanceof RowColumn && type.kind === 'ROW') return this.object(type.fields, base.fields, `index${n}`);
    if (!(base instanceof ListColumn)) return undefined;
    const itemType = type.kind === 'ARRAY' ? type.element : type.kind === 'MAP' ? type.value : INT;
    const key = base.keys ? this.#value(STRING, base.keys, `item${n}`) + this.#mark(COLON) : '';
    return `${bounds} ${this.room(0)} ${this.#mark(base.keys ? OPEN_BRACE : OPEN_BRACKET)}
      for (let item${n} = start${n}; item${n} < end${n}; item${n}++) {
        if (item${n} > start${n}) ${this.#mark(COMMA)}
        ${key} ${this.#value(itemType, base.items, `item${n}`)}
      }
      ${this.#mark(base.keys ? CLOSE_BRACE : CLOSE_BRACKET)} ${this.room(0)}`;
  }

  #text(n: number): string {
    this.declarations.push(`const text${n} = column${n}.bytes.view;`);
    return `if ((flags${n}[index${n}] & ${Flag.needsNoEscape}) === 0) {
        ${this.#call(`${this.code.constant(writeUtf8)}(out, text${n}, start${n}, end${n})`)}
      } else {
        ${this.room(`end${n} - start${n}`)} ${this.#mark(QUOTE)}
        for (let from = start${n}, at = to; from < end${n}; from += 8, at += 8) {
          view.setInt32(at, text${n}.getInt32(from, true), true);
          view.setInt32(at + 4, text${n}.getInt32(from + 4, true), true);
        }
        to += end${n} - start${n}; ${this.#mark(QUOTE)}
      }`;
  }
}

/** `writerOf` serves the values that are not text, or other columns. */
export function columnsWriter(
  fields: readonly Field[],
  writerOf: (type: DataType) => ValueWriter,
  ignoresNulls: boolean,
): (columns: readonly Column[]) => CellWriter {
  const byLayout = new Map<string, (all: readonly Column[]) => CellWriter>();
  return (columns) => {
    const all: Column[] = [];
    for (const column of columns) flattened(column, all);
    const layout = all.map(({ base, indexes }) => base.constructor.name + (indexes ? '*' : '')).join();
    let bind = byLayout.get(layout);
    if (bind === undefined) {
      const generator = new Generator(writerOf, ignoresNulls);
      const body = generator.object(fields, columns, 'index');
      bind = generator.code.build<NonNullable<typeof bind>>(
        'all',
        `${generator.declarations.join('\n')}
        return (out, index) => { let view, limit, to; ${generator.reload(0)} ${body} out.length = to; };`,
      );
      if (byLayout.size === layoutsMax) byLayout.clear();
      byLayout.set(layout, bind);
    }
    return bind(all);
  };
}
