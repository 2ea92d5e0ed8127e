import type { CatalogEntry } from '../../session/views.ts';
import { Card, Empty, Loading } from '../parts/basics.tsx';

export function Catalog({ entries }: { entries: readonly CatalogEntry[] | undefined }) {
  return (
    <Card title="Catalog">
      {!entries && <Loading />}
      {entries?.length === 0 && (
        <Empty>The tables that you declare show here. A file needs no table: SELECT * FROM 'events.json'.</Empty>
      )}
      {entries?.map(({ name, kind, connector, stored, columns }) => (
        <details key={name} class="entry" open={entries.length <= 3}>
          <summary title={stored ? 'Stored on the server' : 'Declared in this script'}>
            <b>{name}</b> <small>{connector ?? kind}</small>
          </summary>
          <dl>
            {columns.map((column) => (
              <div key={column.name}>
                <dt>{column.name}</dt>
                <dd title={column.type}>{column.type}</dd>
              </div>
            ))}
          </dl>
        </details>
      ))}
    </Card>
  );
}
