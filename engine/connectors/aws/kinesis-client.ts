import { KinesisClient } from '@aws-sdk/client-kinesis';
import type { AwsLocation } from '../services.ts';
import { clientConfig } from './client-config.ts';

export function createKinesisClient(location: AwsLocation): KinesisClient {
  return new KinesisClient(clientConfig(location));
}
