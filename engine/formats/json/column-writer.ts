// Describes columns to the kernel that writes them as JSON.
import { ByteWriter } from '../../state/encoding/bytes.ts';
import { type Column, ListColumn, RowColumn } from '../../types/column.ts';
import { type DataType, type Field, INT, STRING } from '../../types/data-type.ts';
import type { ValueWriter } from '../column-writer.ts';
import type { WriterNode } from '../kernel/writer-kernel.ts';
import * as layout from '../kernel/writer-layout.ts';
import { type LayoutDescriber, nodeOf, scalarDescriber } from '../text/column-nodes.ts';
import { COLON } from './characters.ts';
import type { JsonOptions } from './options.ts';
import { writeString } from './string-writer.ts';

interface Style extends JsonOptions {
  writerOf(type: DataType): ValueWriter;
}

export function keyBytes(before: string, name: string): ByteWriter {
  const key = new ByteWriter();
  key.latin1(before);
  writeString(key, name);
  key.byte(COLON);
  return key;
}

function layoutDescriber(type: DataType, style: Style): LayoutDescriber {
  if (type.kind === 'ROW') {
    const describe = columnsDescriber(type.fields, style);
    return (base) => (base instanceof RowColumn ? { ...describe(base.fields), flags: base.flags } : undefined);
  }
  if (type.kind === 'ARRAY' || type.kind === 'MAP' || type.kind === 'MULTISET') {
    const describeKeys = describer(STRING, style);
    const describeItems = describer(
      type.kind === 'ARRAY' ? type.element : type.kind === 'MAP' ? type.value : INT,
      style,
    );
    return (base) => {
      if (!(base instanceof ListColumn)) return undefined;
      const { flags, bounds: slots, keys, items } = base;
      if (keys === undefined) return { kind: layout.arrayKind, flags, slots, parts: [describeItems(items)] };
      return { kind: layout.mapKind, flags, slots, parts: [describeKeys(keys), describeItems(items)] };
    };
  }
  return scalarDescriber(type, { separator: style.separator, zeros: style.plainDecimals ? 'kept' : 'stripped' });
}

function describer(type: DataType, style: Style, key?: Uint8Array): (column: Column) => WriterNode {
  const describe = layoutDescriber(type, style);
  let write: ValueWriter | undefined;
  const writeLeft: ValueWriter = (out, value) => {
    write ??= style.writerOf(type);
    write(out, value);
  };
  return (column) => ({ ...nodeOf(column, describe, writeLeft), key });
}

export function columnsDescriber(fields: readonly Field[], style: Style): (columns: readonly Column[]) => WriterNode {
  const describers = fields.map(({ name, type }) => describer(type, style, keyBytes(',', name).view()));
  const argument = Number(style.ignoreNullFields);
  return (columns) => ({ kind: layout.objectKind, argument, parts: describers.map((each, i) => each(columns[i])) });
}
