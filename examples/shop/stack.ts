import { fileURLToPath } from 'node:url';
import { CfnOutput, Stack, type StackProps } from 'aws-cdk-lib';
import { AttributeType, BillingMode, Table } from 'aws-cdk-lib/aws-dynamodb';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { BlockPublicAccess, Bucket } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { StreamingJob } from 'freshet/cdk';

export interface ShopProps extends StackProps {
  /**
   * How long an archive file stays open.
   * @default '1 h'
   */
  readonly rollover?: string;
}

/** CloudFormation names every resource, so one account can hold any number of these. */
export class ShopStack extends Stack {
  constructor(scope: Construct, id: string, { rollover = '1 h', ...props }: ShopProps = {}) {
    super(scope, id, props);
    const table = (name: string, key: string) =>
      new Table(this, name, {
        partitionKey: { name: key, type: AttributeType.STRING },
        billingMode: BillingMode.PAY_PER_REQUEST,
      });
    const resources = {
      orders: new Stream(this, 'Orders'),
      payments: new Stream(this, 'Payments'),
      customers: table('Customers', 'customer_id'),
      totals: table('Totals', 'country'),
      archive: new Bucket(this, 'Archive', { blockPublicAccess: BlockPublicAccess.BLOCK_ALL, enforceSSL: true }),
      alerts: new Stream(this, 'Alerts'),
    };
    new StreamingJob(this, 'Job', {
      file: fileURLToPath(new URL('shop.sql', import.meta.url)),
      name: id,
      resources,
      variables: { rollover, tolerance: '0.05' },
    });
    new CfnOutput(this, 'CustomersTable', { value: resources.customers.tableName });
  }
}
