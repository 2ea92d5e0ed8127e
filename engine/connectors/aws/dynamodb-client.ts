import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import type { AwsLocation } from '../services.ts';
import { clientConfig } from './client-config.ts';

export function createDynamoDbClient(location: AwsLocation): DynamoDBClient {
  return new DynamoDBClient(clientConfig(location));
}
