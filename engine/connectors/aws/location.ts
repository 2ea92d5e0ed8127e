import type { Options } from '../../support/options.ts';
import type { AwsLocation } from '../services.ts';

/** Reads the options that Flink's Kinesis and DynamoDB tables share. */
export function readAwsLocation(options: Options): AwsLocation {
  options.choice('aws.credentials.provider', ['AUTO']);
  // Each commit is sent whole, and what fails in passing is always sent again.
  const tuning =
    /^sink\.(batch\.max-size|requests\.max-\w+|flush-buffer\.\w+|fail-on-error|http-client\..+|parallelism)$/;
  options.acceptTuning(...options.keys().filter((key) => tuning.test(key)));
  return { region: options.string('aws.region'), endpoint: options.string('aws.endpoint') };
}
