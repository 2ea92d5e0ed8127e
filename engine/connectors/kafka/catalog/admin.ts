import '../node-20.ts';
import {
  Admin,
  ConfigResourceTypes,
  ConfigSources,
  findErrorBy,
  IncrementalAlterConfigOperationTypes,
} from '@platformatic/kafka';
import { LazyConnection, type Server, withRetry } from '../../../support/retry.ts';
import type { Services } from '../../services.ts';
import type { ClientSettings } from '../client-settings.ts';
import { kafkaServer } from '../connection.ts';
import { clientOptionsOf } from '../driver.ts';
import { has } from '../driver-send.ts';

type Configs = Readonly<Record<string, string>>;

export interface Topic {
  readonly partitionCount: number;
  /** Those that are set on the topic itself. */
  readonly configs: Configs;
  readonly isCompacted: boolean;
}

const refusals = [
  'INVALID_CONFIG',
  'INVALID_PARTITIONS',
  'INVALID_REPLICATION_FACTOR',
  'INVALID_TOPIC_EXCEPTION',
  'POLICY_VIOLATION',
  'TOPIC_DELETION_DISABLED',
];
const resourceOf = (topic: string) => ({ resourceType: ConfigResourceTypes.TOPIC, resourceName: topic });

/** The first attempt may have been carried out, though its answer was lost. */
const unless = (apiId: string) => (error: unknown) => (has(error, apiId) ? undefined : Promise.reject(error));

class Refusal extends Error {}

/** The driver has one sentence for each kind of refusal, and the broker's own says more. */
function inBrokersWords(error: Error): never {
  const found = refusals.map((id) => findErrorBy(error, 'apiId', id)).find(Boolean);
  throw found ? new Refusal(found.serverErrorMessage ?? found.message) : error;
}

export class TopicAdmin {
  readonly #server: Server;
  readonly #connection: LazyConnection<Admin>;

  constructor(settings: ClientSettings, services: Services) {
    const server = kafkaServer(settings, services);
    this.#server = {
      ...server,
      isRetryable: (error) => server.isRetryable(error) && !(error instanceof Refusal),
      hintFor: (error) =>
        error instanceof Refusal
          ? "Check the table's name, options and buckets against the cluster's rules."
          : undefined,
    };
    this.#connection = new LazyConnection(() =>
      services.driver('kafka-admin', async () => new Admin(await clientOptionsOf(settings, services))),
    );
  }

  list(): Promise<string[]> {
    return this.#call('list the topics', (admin) => admin.listTopics());
  }

  describe(topic: string): Promise<Topic> {
    return this.#call(`describe the topic ${topic}`, async (admin) => {
      const { topics } = await admin.metadata({ topics: [topic], forceUpdate: true, autocreateTopics: false });
      const [{ configs }] = await admin.describeConfigs({ resources: [resourceOf(topic)] });
      const own = configs.filter(({ configSource }) => configSource === ConfigSources.DYNAMIC_TOPIC_CONFIG);
      return {
        partitionCount: topics.get(topic)?.partitionsCount ?? 0,
        configs: Object.fromEntries(own.map(({ name, value }) => [name, value ?? ''])),
        isCompacted: configs.some(({ name, value }) => name === 'cleanup.policy' && value?.includes('compact')),
      };
    });
  }

  /** Each change ends once a broker shows it, since brokers learn of it a moment after the controller has answered. */
  async create(topic: string, partitions: number | undefined, values: Configs): Promise<void> {
    const configs = Object.entries(values).map(([name, value]) => ({ name, value }));
    await this.#call(`create the topic ${topic}`, (admin) =>
      admin.createTopics({ topics: [topic], partitions, configs }).catch(unless('TOPIC_ALREADY_EXISTS')),
    );
    await this.#until(topic, async () => (await this.list()).includes(topic));
  }

  /** An undefined value goes back to the cluster's default. */
  async configure(topic: string, values: readonly (readonly [string, string | undefined])[]): Promise<void> {
    const { SET, DELETE } = IncrementalAlterConfigOperationTypes;
    const configs = values.map(([name, value]) =>
      value === undefined ? { name, configOperation: DELETE } : { name, value, configOperation: SET },
    );
    await this.#call(`configure the topic ${topic}`, (admin) =>
      admin.incrementalAlterConfigs({ resources: [{ ...resourceOf(topic), configs }] }),
    );
    await this.#until(topic, async () => {
      const shown = (await this.describe(topic)).configs;
      return values.every(([name, value]) => shown[name] === value);
    });
  }

  async addPartitions(topic: string, count: number): Promise<void> {
    await this.#call(`add partitions to ${topic}`, (admin) =>
      admin.createPartitions({ topics: [{ name: topic, count, assignments: null }] }),
    );
    await this.#until(topic, async () => (await this.describe(topic)).partitionCount >= count);
  }

  async delete(topic: string): Promise<void> {
    await this.#call(`delete the topic ${topic}`, (admin) =>
      admin.deleteTopics({ topics: [topic] }).catch(unless('UNKNOWN_TOPIC_OR_PARTITION')),
    );
    await this.#until(topic, async () => !(await this.list()).includes(topic));
  }

  close(): Promise<void> {
    return this.#connection.drop();
  }

  #call<Answer>(doing: string, action: (admin: Admin) => Promise<Answer>): Promise<Answer> {
    return withRetry(this.#server, doing, () => this.#connection.use(action).catch(inBrokersWords));
  }

  #until(topic: string, isShown: () => Promise<boolean>): Promise<void> {
    return withRetry(this.#server, `confirm the change to ${topic}`, async () => {
      if (!(await isShown())) throw new Error('the broker does not show it yet');
    });
  }
}
