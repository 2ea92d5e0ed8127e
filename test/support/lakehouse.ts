import { realServices } from '../../engine/connectors/real-services.ts';
import { catalogSession } from './catalog-session.ts';

/** A session in the database `db` of an Iceberg catalog. */
export async function lakehouse(uri: string, services = realServices(), database = 'db') {
  const run = catalogSession(services);
  await run(`CREATE CATALOG ice WITH ('type' = 'iceberg', 'catalog-type' = 'rest', 'uri' = '${uri}');
    CREATE DATABASE IF NOT EXISTS ice.${database}; USE ice.${database}`);
  return run;
}
