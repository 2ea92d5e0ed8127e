import type { World } from '../world.ts';
import { DynamoDbModel } from './dynamodb.ts';
import { KinesisModel } from './kinesis.ts';
import type { Access, Operation } from './model.ts';
import { S3Model } from './s3.ts';
import { SqsModel } from './sqs.ts';

/** An SDK command, as far as a model looks at it. */
export interface Command {
  readonly input: unknown;
}

/** Stands in for any SDK client. Its `send` has no overloads, which is all that the cast hides. */
export function asClient<Client>(send: (command: Command) => Promise<unknown>): Client {
  return { send } as Client;
}

/** The four services, behind the SDK's commands. */
export class ServiceModels {
  readonly dynamodb: DynamoDbModel;
  readonly s3: S3Model;
  readonly kinesis: KinesisModel;
  readonly sqs: SqsModel;
  /** How often each command was run. */
  readonly calls = new Map<string, number>();
  onCall: () => void = () => {};
  readonly #operations: ReadonlyMap<string, Operation>;

  constructor(world: World) {
    this.dynamodb = new DynamoDbModel(world);
    this.s3 = new S3Model(world);
    this.kinesis = new KinesisModel(world);
    this.sqs = new SqsModel(world);
    const models = [this.dynamodb, this.s3, this.kinesis, this.sqs];
    this.#operations = new Map(models.flatMap(({ operations }) => Object.entries(operations)));
  }

  accessOf(command: Command): readonly Access[] {
    return this.#operationOf(command).access(command.input as never);
  }

  run(command: Command): unknown {
    const { name } = command.constructor;
    this.calls.set(name, (this.calls.get(name) ?? 0) + 1);
    this.onCall();
    return this.#operationOf(command).run(command.input as never);
  }

  #operationOf(command: Command): Operation {
    const operation = this.#operations.get(command.constructor.name);
    if (!operation) throw new Error(`The simulation has no model of ${command.constructor.name}`);
    return operation;
  }
}
