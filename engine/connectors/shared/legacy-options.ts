// Before version 1.11, Flink spelled a table's options as 'connector.type' and the like. Many tutorials still do.
import type { Options } from '../../support/options.ts';
import { maskPasswords } from '../../support/passwords.ts';

/** Without `connector.`, the keys that changed beyond losing it. */
const renamed = new Map(
  Object.entries({
    type: 'connector',
    table: 'table-name',
    'startup-mode': 'scan.startup.mode',
    'startup-timestamp-millis': 'scan.startup.timestamp-millis',
    'specific-offsets': 'scan.startup.specific-offsets',
    'sink-partitioner': 'sink.partitioner',
    'read.query': 'scan.query',
    'key-delimiter': 'document-id.key-delimiter',
    'bulk-flush.max-actions': 'sink.bulk-flush.max-actions',
    'bulk-flush.max-size': 'sink.bulk-flush.max-size',
    'bulk-flush.interval': 'sink.bulk-flush.interval',
  }),
);

/** These follow from the columns and the primary key now, or have no use any more. */
const dropped =
  /^(update-mode|(connector|format)\.property-version|connector\.(version|properties\.zookeeper\..*)|format\.(derive-schema|schema|json-schema|fields\..*))$/;

function newKey(key: string, format: string | undefined): string {
  if (key === 'format.type') return 'format';
  if (key.startsWith('format.')) return key.replace('format', format ?? 'format');
  const rest = key.replace(/^connector\./, '');
  return (
    renamed.get(rest) ??
    rest
      .replace(/^write\.flush\./, 'sink.buffer-flush.')
      .replace(/^write\./, 'sink.')
      .replace(/^read\./, 'scan.')
  );
}

/** The oldest form numbers a client's properties, with an option for each key and another for its value. */
function withNamedProperties(old: ReadonlyMap<string, string>): (readonly [string, string])[] {
  return [...old].flatMap(([key, value]): (readonly [string, string])[] => {
    const [, entry, part] = /^(connector\.properties\.\d+)\.(key|value)$/.exec(key) ?? [];
    if (!entry) return [[key, value]];
    return part === 'key' ? [[`connector.properties.${value}`, old.get(`${entry}.value`) ?? '']] : [];
  });
}

export function refuseLegacyOptions(options: Options): void {
  if (!options.keys().includes('connector.type')) return;
  const old = new Map(options.keys().map((key) => [key, options.string(key) ?? '']));
  if (old.get('connector.type') === 'elasticsearch')
    old.set('connector.type', `elasticsearch-${old.get('connector.version') ?? 7}`);
  const quote = (text: string) => `'${text.replaceAll("'", "''")}'`;
  const spelled = withNamedProperties(old)
    .filter(([key]) => !dropped.test(key))
    .map(([key, value]) => `${quote(newKey(key, old.get('format.type')))} = ${quote(value)}`);
  throw options.error(
    'connector.type',
    "The option 'connector.type' belongs to an old spelling, which Flink has dropped too.",
    maskPasswords(`Write: WITH (${spelled.join(', ')})`),
  );
}
