import { KinesisClient } from '@aws-sdk/client-kinesis';
import { type ClientLocation, clientConfig } from './client-config.ts';

export function createKinesisClient(location: ClientLocation): KinesisClient {
  return new KinesisClient(clientConfig(location));
}
