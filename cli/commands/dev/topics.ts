import type { KafkaAdmin } from '../../../shared/adapters/kafka/admin.js';
import { DlqError, messageOf } from '../../../shared/base/dlq-error.js';
import { didYouMean, usageError } from '../../errors.js';

export interface TopicOptions {
  topic?: string[];
  topicPattern?: string;
  dlqTopic?: string;
  /** What the handler is known to write, which a pattern must not read back. */
  outputTopics?: string[];
}

function wholeName(pattern: string): RegExp {
  try {
    return new RegExp(`^(?:${new RegExp(pattern).source})$`);
  } catch (error) {
    throw usageError(
      `--topic-pattern takes a regular expression, such as 'orders\\..*'. ${messageOf(error)}.`,
    );
  }
}

/** The topics that `--topic` and `--topic-pattern` name. */
export class TopicChoice {
  readonly #named: string[];
  readonly #pattern: RegExp | undefined;
  readonly #dlqTopic: string | undefined;
  readonly #written: Set<string | undefined>;

  constructor({ topic = [], topicPattern, dlqTopic, outputTopics = [] }: TopicOptions) {
    this.#named = topic.flatMap((list) => list.split(/[\s,;]+/)).filter(Boolean);
    this.#pattern = topicPattern === undefined ? undefined : wholeName(topicPattern);
    this.#dlqTopic = dlqTopic;
    this.#written = new Set([dlqTopic, ...outputTopics]);
    if (this.#named.length === 0 && !this.#pattern)
      throw usageError('Say what to read: --topic NAME or --topic-pattern REGEX.');
    if (dlqTopic && this.#named.includes(dlqTopic)) {
      throw usageError(
        '--dlq-topic is also a --topic, so each dead letter would be read again. Choose another.',
      );
    }
  }

  get canGrow(): boolean {
    return this.#pattern !== undefined;
  }

  async check(admin: KafkaAdmin): Promise<void> {
    for (const topic of this.#dlqTopic ? [...this.#named, this.#dlqTopic] : this.#named) {
      if (await admin.describeTopic(topic)) continue;
      const hint = /[*^$|]/.test(topic)
        ? ' For a pattern, use --topic-pattern.'
        : didYouMean(topic, await admin.listTopics());
      throw new DlqError(
        'NO_SUCH_TOPIC',
        `There is no topic ${JSON.stringify(topic)}.${hint || ' Check its name, or create it.'}`,
      );
    }
  }

  async list(admin: KafkaAdmin): Promise<string[]> {
    const existing = this.#pattern ? await admin.listTopics() : [];
    const matching = existing.filter((topic) => this.#pattern?.test(topic) && !this.#written.has(topic));
    return [...new Set([...this.#named, ...matching])];
  }
}
