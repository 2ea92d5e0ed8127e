// Compares the built types with the reports in api/, which show all that is promised. --update rewrites the reports.
import { fileURLToPath } from 'node:url';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const root = fileURLToPath(new URL('..', import.meta.url));
const entries = { freshet: 'engine/api', 'freshet-cdk': 'lib', 'freshet-testing': 'testing' };
const compilerOptions = { module: 'NodeNext', target: 'ES2023', types: ['node'], strict: true, skipLibCheck: true };
const unreported = { logLevel: 'none', addToApiReportFile: false };

for (const [name, folder] of Object.entries(entries)) {
  const entry = `${root}types/${folder}/index.d.ts`;
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: `${root}package.json`,
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: entry,
      compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
      newlineKind: 'lf',
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: `${root}api`,
        reportTempFolder: `${root}node_modules/.cache/api`,
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: { default: unreported }, tsdocMessageReporting: { default: unreported } },
    },
  });
  if (!Extractor.invoke(config, { localBuild: process.argv.includes('--update') }).succeeded) {
    console.error(`The API of ${name} has changed. If that is meant, run: npm run api:report`);
    process.exitCode = 1;
  }
}
