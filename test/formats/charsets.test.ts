import { expect, test } from 'vitest';
import { INT, STRING } from '../../engine/types/data-type.ts';
import { configure, decodeFile, openDecoder } from './decoding.ts';

const types = { id: INT, s: STRING };
const bytes = (text) => Buffer.from(text, 'latin1');
const utf16 = (text) => Buffer.from(text, 'utf16le').toString('latin1');

test.each([
  ['csv', 'windows-1252', '1,\x80 \xe9\n2,\x93b\x94\n', ['€ é', '“b”']],
  ['csv', 'windows-1251', '1,\xe4\xe0\n2,\xed\xe5\xf2', ['да', 'нет']],
  // The second byte of 表 is a backslash.
  ['json', 'Shift_JIS', '{"id":1,"s":"\x95\x5c"}\n{"id":2,"s":"\x93\xfa"}', ['表', '日']],
  ['csv', 'UTF-16LE', utf16('1,上\n2,😀\n'), ['上', '😀']],
  ['csv', 'UTF-16', utf16('\ufeff1,a\n2,b\n'), ['a', 'b']],
  ['csv', 'ISO-8859-1', '\xef\xbb\xbf1,\xc3\xa9\n2,\xc3\xbc\n', ['é', 'ü']],
])('%s in %s is read in any pieces and from any position', async (format, charset, content, texts) => {
  const settings = { options: { charset }, pieceBytes: 3 };
  const { rows, stops } = await decodeFile(format, types, bytes(content), settings);
  expect(rows).toEqual(texts.map((text, i) => [i + 1, text]));
  for (const { position, rowCount } of stops)
    expect((await decodeFile(format, types, bytes(content), { ...settings, from: position })).rows).toEqual(
      rows.slice(rowCount),
    );
});

test.each([
  ['csv', '1,ok\n2,\xe6\x97\xa5\xe3\x81\n3,\xef\xbf\xbd\n'],
  ['csv', '1,ok\n2,"caf\xe9"\n3,\xef\xbf\xbd\n'],
  ['json', '{"id":1,"s":"ok"}\n{"id":2,"s":"\xf0\x9f\x98"}\n{"id":3,"s":"\xef\xbf\xbd","unread":"\xc3\xa9"}'],
  ['json', '{"id":1,"s":"ok","unread":"\xe9"}\n{"id":2,"gr\xf6\xdfe":1}\n{"id":3,"s":"\xef\xbf\xbd"}'],
])('a record of %s that is not UTF-8 is bad, and spoils no other (%#)', async (format, content) => {
  const { rows, bad } = await decodeFile(format, types, bytes(content));
  expect(rows.join(' ')).toBe('1,ok 3,\ufffd');
  expect(bad.map(({ error }) => [error.at.line, error.hint.includes(`'${format}.charset'`)])).toEqual([[2, true]]);
});

test('a header that is not UTF-8 does not leave its column NULL', async () => {
  const read = decodeFile('csv', { id: INT, s: STRING, größe: INT }, bytes('s,id,gr\xf6\xdfe\na,1,2\n'));
  await expect(read).rejects.toThrow('not UTF-8');
});

test.each(['csv', 'json', 'raw'])('%s in UTF-16 with no byte order mark needs its charset', async (format) => {
  const content = Buffer.from(format === 'json' ? '{"s":"word"}\n{"s":"上"}' : 'word\r\n上\r\n', 'utf16le').swap16();
  await expect(decodeFile(format, { s: STRING }, content)).rejects.toMatchObject({
    hint: expect.stringContaining(`'${format}.charset'`),
  });
  const { rows } = await decodeFile(format, { s: STRING }, content, { options: { charset: 'UTF-16BE' } });
  expect(rows).toEqual([['word'], ['上']]);
});

test('a zero byte is no sign of UTF-16', async () => {
  const { rows } = await decodeFile('csv', types, '1\0ann\n', { options: { 'field-delimiter': '\\u0000' } });
  expect(rows).toEqual([[1, 'ann']]);
  expect((await decodeFile('raw', { s: STRING }, '\0a')).rows).toEqual([['\0a']]);
});

test("version 0.1's positions hold: in UTF-16 that it guessed, and in a file whose table has since got a charset", async () => {
  const layout = { delimiter: ',' };
  const guessed = { from: { offset: 5, line: 2, encoding: 'utf-16le', layout } };
  expect((await decodeFile('csv', types, bytes(utf16('1,é\n2,ü\n')), guessed)).rows).toEqual([[2, 'ü']]);

  const content = bytes('1,\xe9\xe9\n2,\xfc\xfc\n3,\xe4\n');
  const settings = { options: { charset: 'windows-1252' }, pieceBytes: 5 };
  const { rows, stops } = await decodeFile('csv', types, content, {
    ...settings,
    from: { offset: 5, line: 2, layout },
  });
  expect(rows.join(' ')).toBe('2,üü 3,ä');
  expect((await decodeFile('csv', types, content, { ...settings, from: stops[0].position })).rows).toEqual([[3, 'ä']]);
});

test.each(['windows-1252', 'UTF-16', 'UTF-16LE', 'GB18030'])('files and records are written in %s', async (charset) => {
  const batch = { rows: [[1, 'é€']], kinds: null };
  for (const format of ['csv', 'json']) {
    const options = { charset };
    const encoder = await configure(format, types, options).encoder({ timeZone: 'UTC' });
    const file = (await encoder.finishFile([encoder.encodePiece(batch), encoder.encodePiece(batch)])).subarray();
    expect(Buffer.from(file).includes('é€')).toBe(false);
    expect((await decodeFile(format, types, file, { options })).rows.join(' ')).toBe('1,é€ 1,é€');
    const { decoder } = await openDecoder(format, types, { options });
    expect((await decoder.decodeMessages(await encoder.encodeMessages(batch))).batch.rows).toEqual(batch.rows);
  }
});

test('a character that the charset lacks is not written as another', async () => {
  const encoder = await configure('csv', types, { charset: 'ISO-8859-1' }).encoder({ timeZone: 'UTC' });
  expect(() => encoder.encodePiece({ rows: [[1, 'a日']], kinds: null })).toThrow("ISO-8859-1 cannot hold '日'");
});
