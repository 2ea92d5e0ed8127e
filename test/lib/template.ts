import { App, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { featureFlags } from '../../lib/feature-flags.ts';
import { StreamingJob } from '../../lib/index.ts';

export const allFlags = Object.fromEntries(featureFlags.map((flag) => [flag, true]));
export const env = { account: '000000000000', region: 'us-east-1' };

/** A resolved value as one text, with `<Id>` for a Ref and `<Id.Attribute>` for a GetAtt. An id's hash is left out. */
export function spell(value): string {
  if (typeof value !== 'object') return String(value);
  const short = (id: string) => id.replace(/[0-9A-F]{8}$/, '');
  if (value.Ref) return value.Ref === 'AWS::Partition' ? 'aws' : `<${short(value.Ref)}>`;
  if (value['Fn::GetAtt']) return `<${short(value['Fn::GetAtt'][0])}.${value['Fn::GetAtt'][1]}>`;
  if (value['Fn::Join']) return value['Fn::Join'][1].map(spell).join(value['Fn::Join'][0]);
  const [[name, args]] = Object.entries(value);
  return `${name.replace('Fn::', '')}(${[args].flat().map(spell).join(' ')})`;
}

export function synthesize(propsOf: (stack: Stack) => object, { context = allFlags, ...stackProps }: object = { env }) {
  const stack = new Stack(new App({ context: { 'aws:cdk:bundling-stacks': [], ...context } }), 'Test', stackProps);
  const job = new StreamingJob(stack, 'Job', propsOf(stack));
  let made: Template | undefined;
  const template = () => (made ??= Template.fromStack(stack));
  const all = (type: string) => Object.entries(template().findResources(type));
  const ofFunction = (type: string, name: string) =>
    all(type).find(([id]) => id.startsWith(`Job${name}`))[1].Properties;
  const variables = (name: string) => ofFunction('AWS::Lambda::Function', name).Environment.Variables;
  return {
    stack,
    job,
    template,
    all,
    variables,
    /** What the functions are told of the job's resources. */
    resources: () => JSON.parse(spell(variables('Wake').FRESHET_RESOURCES)),
    /** Each as "action resource". */
    grants: (name: string): string[] =>
      ofFunction('AWS::IAM::Policy', name).PolicyDocument.Statement.flatMap(({ Action, Resource }) =>
        [Action].flat().flatMap((action) => [Resource].flat().map((one) => `${action} ${spell(one)}`)),
      ),
    /** The source function's, by their logical ids. */
    mappings: () =>
      Object.fromEntries(
        all('AWS::Lambda::EventSourceMapping').flatMap(([id, { Properties }]) =>
          id.startsWith('JobSource') ? [[id, Properties]] : [],
        ),
      ),
  };
}

export function table(name: string, options: Record<string, string>, columns = 'id STRING'): string {
  const settings = Object.entries(options).map(([key, value]) => `'${key}' = '${value}'`);
  return `CREATE TABLE ${name} (${columns}) WITH (${settings.join(', ')});\n`;
}

export const kinesis = { connector: 'kinesis', format: 'json' };
export const print = { connector: 'print' };

/** A job that copies the table `orders` to the table `copies`. */
export function copy(from: Record<string, string>, to: Record<string, string> = print): string {
  return `${table('orders', from)}${table('copies', to)}INSERT INTO copies SELECT * FROM orders`;
}
