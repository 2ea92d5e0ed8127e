import { SqlRunner } from '../support/sql.ts';
import { checkCases } from './check-cases.ts';
import { caseFiles } from './suite.ts';

for (const file of caseFiles()) checkCases(file, () => new SqlRunner());
