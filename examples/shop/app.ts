import { App } from 'aws-cdk-lib';
import { ShopStack } from './stack.ts';

const app = new App();
new ShopStack(app, app.node.tryGetContext('name') ?? 'shop', { rollover: app.node.tryGetContext('rollover') });
