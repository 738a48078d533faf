import { DescribeExecutionCommand, SFNClient, StartExecutionCommand } from '@aws-sdk/client-sfn';
import type { AttemptRef, ReplayLauncher } from '../../ports.js';
import { explainToCaller } from './caller-errors.js';
import { type AwsOptions, callTimeout, clientConfig } from './client-config.js';

const executionName = ({ replay, attempt }: AttemptRef): string =>
  attempt === 1 ? replay : `${replay}-${attempt}`;

/** Runs each attempt of a replay as one execution of the pipeline's state machine. */
export class StateMachineLauncher implements ReplayLauncher {
  readonly #client: SFNClient;
  readonly #stateMachineArn: string;
  readonly #pipeline: string | undefined;

  /** `pipeline` is for a platform's machine, which serves many. */
  constructor(stateMachineArn: string, options?: AwsOptions, pipeline?: string) {
    this.#pipeline = pipeline;
    this.#client = new SFNClient(clientConfig(options));
    this.#stateMachineArn = stateMachineArn;
  }

  async prepare(ref: AttemptRef): Promise<string> {
    return `${this.#stateMachineArn.replace(':stateMachine:', ':execution:')}:${executionName(ref)}`;
  }

  /** With a name and an input that are the same each time, a repeated call starts nothing more. */
  async launch(ref: AttemptRef): Promise<void> {
    const input = JSON.stringify({ pipeline: this.#pipeline, replay: ref.replay });
    const command = new StartExecutionCommand({
      stateMachineArn: this.#stateMachineArn,
      name: executionName(ref),
      input,
    });
    await this.#client.send(command, callTimeout()).catch((error) => {
      throw explainToCaller(error);
    });
  }

  async isAlive(executionArn: string): Promise<boolean> {
    // A replay that ran on a local copy of this archive.
    if (!executionArn.startsWith('arn:')) return false;
    try {
      const { status } = await this.#client.send(
        new DescribeExecutionCommand({ executionArn }),
        callTimeout(),
      );
      return status === 'RUNNING' || status === 'PENDING_REDRIVE';
    } catch (error) {
      if ((error as Error).name === 'ExecutionDoesNotExist') return false;
      throw explainToCaller(error);
    }
  }
}
