import type { Options } from '../../types/options.ts';
import type { Server } from '../patience.ts';
import type { AwsLocation, Services } from '../services.ts';
import { errorName, httpStatusOf } from './errors.ts';

/** Reads the options that Flink's Kinesis and DynamoDB tables share. */
export function readAwsLocation(options: Options): AwsLocation {
  options.choice('aws.credentials.provider', ['AUTO']);
  // Each commit is sent whole, and what fails in passing is always sent again.
  const tuning =
    /^sink\.(batch\.max-size|requests\.max-\w+|flush-buffer\.\w+|fail-on-error|http-client\..+|parallelism)$/;
  options.acceptTuning(...options.keys().filter((key) => tuning.test(key)));
  return { region: options.string('aws.region'), endpoint: options.string('aws.endpoint') };
}

export function awsServer(name: string, services: Services): Server {
  return {
    name,
    services,
    isPassing(error) {
      const status = httpStatusOf(error);
      if (status === undefined) return !/Credentials|Region is missing/.test(String(error));
      return status >= 500 || /Throughput|Throttl|LimitExceeded|TransactionConflict/.test(errorName(error));
    },
    hint: 'Check its name and region, and that these credentials have access to it.',
  };
}
