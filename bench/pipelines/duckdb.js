// Runs job.sql in DuckDB, on one thread.
import { readFileSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';

const database = await DuckDBInstance.create(':memory:', { threads: '1', autoinstall_known_extensions: 'false' });
await (await database.connect()).run(readFileSync('job.sql', 'utf8'));
