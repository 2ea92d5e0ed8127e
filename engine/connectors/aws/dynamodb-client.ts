import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { type ClientLocation, clientConfig } from './client-config.ts';

export function createDynamoDbClient(location: ClientLocation): DynamoDBClient {
  return new DynamoDBClient(clientConfig(location));
}
