// Writes JSON as UTF-8, so that a row never becomes a string.
import { ByteWriter } from '../../state/encoding/bytes.ts';
import { bytesToText } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { SourceBuilder } from '../../support/source-builder.ts';
import { type DataType, type Field, INT } from '../../types/data-type.ts';
import { isApproximate, isBinary, isDatetime, isString } from '../../types/kinds.ts';
import type { Printer } from '../../types/text.ts';
import type { Row, Value } from '../../types/value.ts';
import type { ValueWriter } from '../column-writer.ts';
import { fieldPrinter } from '../text/field-text.ts';
import type { RecordWriter } from '../text/line-encoder.ts';
import { numberWriter } from '../text/number-writer.ts';
import { CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET } from './characters.ts';
import { columnsDescriber, keyBytes } from './column-writer.ts';
import type { JsonOptions } from './options.ts';
import { writeString } from './string-writer.ts';

function arrayWriter(write: ValueWriter): ValueWriter {
  return (out, array) => {
    out.byte(OPEN_BRACKET);
    for (let i = 0; i < (array as Row).length; i++) {
      if (i > 0) out.byte(COMMA);
      write(out, (array as Row)[i]);
    }
    out.byte(CLOSE_BRACKET);
  };
}

function mapWriter(write: ValueWriter, { nullKeys: { mode, literal, optionName } }: JsonOptions): ValueWriter {
  return (out, map) => {
    out.byte(OPEN_BRACE);
    const start = out.length;
    for (const [key, value] of map as ReadonlyMap<Value, Value>) {
      if (key === null && mode === 'FAIL')
        throw new FreshetError('A map has a NULL key, which JSON cannot hold.', {
          hint: `Set '${optionName}' to 'DROP' or 'LITERAL'.`,
        });
      if (key === null && mode === 'DROP') continue;
      if (out.length > start) out.byte(COMMA);
      writeString(out, (key ?? literal) as string);
      out.byte(COLON);
      write(out, value);
    }
    out.byte(CLOSE_BRACE);
  };
}

/** Statements that write a key and its colon, four bytes at a time. */
function keyCode(name: string): string {
  const key = keyBytes('', name);
  const words = key.dataView();
  let statements = `view = out.roomView(${key.length + 3});`;
  for (let at = 0; at < key.length; at += 4)
    statements += `view.setInt32(out.length + ${at}, ${words.getInt32(at, true)}, true);`;
  return `${statements} out.length += ${key.length};`;
}

function rowWriter(fields: readonly Field[], options: JsonOptions): ValueWriter {
  const code = new SourceBuilder();
  const members = fields.map(({ name, type }, i) => {
    const member = `if (out.length > start) out.byte(${COMMA}); ${keyCode(name)} ${code.constant(valueWriter(type, options))}(out, row[${i}]);`;
    return options.ignoreNullFields ? `if (row[${i}] !== null) { ${member} }` : member;
  });
  return code.build(
    'out, row',
    `out.byte(${OPEN_BRACE});
    const start = out.length;
    let view;
    ${members.join('\n')}
    out.byte(${CLOSE_BRACE});`,
  );
}

function presentWriter(type: DataType, options: JsonOptions): ValueWriter {
  if (isString(type)) return writeString as ValueWriter;
  if (type.kind === 'ROW') return rowWriter(type.fields, options);
  if (type.kind === 'ARRAY') return arrayWriter(valueWriter(type.element, options));
  if (type.kind === 'MAP' || type.kind === 'MULTISET')
    return mapWriter(valueWriter(type.kind === 'MAP' ? type.value : INT, options), options);
  const print = fieldPrinter(type, options);
  const quoted: ValueWriter = (out, value) => writeString(out, print(value));
  if (isDatetime(type) || isBinary(type)) return quoted;
  const bare = numberWriter(type, print, options.plainDecimals ? 'kept' : 'stripped');
  return isApproximate(type) ? (out, value) => (Number.isFinite(value) ? bare : quoted)(out, value) : bare;
}

function valueWriter(type: DataType, options: JsonOptions): ValueWriter {
  const code = new SourceBuilder();
  const write = code.constant(presentWriter(type, options));
  return code.build('out, value', `if (value === null) out.latin1('null'); else ${write}(out, value);`);
}

export function objectWriter(fields: readonly Field[], options: JsonOptions): RecordWriter {
  return {
    writeRow: rowWriter(fields, options),
    describe: columnsDescriber(fields, { ...options, writerOf: (type) => valueWriter(type, options) }),
  };
}

export function jsonPrinter(type: DataType, options: JsonOptions): Printer {
  const [write, out] = [valueWriter(type, options), new ByteWriter()];
  return (value) => {
    out.length = 0;
    write(out, value);
    return bytesToText(out.view());
  };
}
