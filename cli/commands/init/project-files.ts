/** What a folder needs around the pipeline's files, when it is not yet a CDK app in TypeScript. */
import { importPath, type Names } from './pipeline-files.js';
import type { Project } from './project.js';

export const LOCAL_ARCHIVE = '.dlq/archive';

/** The shell expands the pattern, since Node 20 does not. */
export const NODE_TEST_SCRIPT = 'tsx --test test/*.test.ts';

const TSCONFIG = {
  compilerOptions: {
    target: 'ES2022',
    module: 'NodeNext',
    types: ['node'],
    strict: true,
    skipLibCheck: true,
    noEmit: true,
  },
  exclude: ['node_modules', 'cdk.out'],
};

const CDK_CONTEXT = {
  '@aws-cdk/aws-iam:minimizePolicies': true,
  '@aws-cdk/aws-stepfunctions:useDistributedMapResultWriterV2': true,
};

const asJson = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;

export const appCommand = (names: Names): string => `npx tsx ${names.app}`;

/** The import and the statement that put the stack in the app of `appFile`. */
export function stackLines(appFile: string, names: Names, project: Project): [string, string] {
  return [
    `import { ${names.stackClass} } from '${importPath(appFile, names.stack, project)}';`,
    `new ${names.stackClass}(app, '${names.stackClass}');`,
  ];
}

/** By path. Those that the folder has already are left as they are. */
export function projectFiles(names: Names, project: Project): Record<string, string> {
  if (project.cdkApp?.file) return {};
  const [importLine, statement] = stackLines(names.app, names, project);
  return {
    [names.app]: `import { App } from 'aws-cdk-lib';\n${importLine}\n\nconst app = new App();\n${statement}\n`,
    'cdk.json': asJson({ app: appCommand(names), context: CDK_CONTEXT }),
    'package.json': asJson({
      private: true,
      type: 'module',
      ...(!names.isYaml && { scripts: { test: NODE_TEST_SCRIPT } }),
    }),
    'tsconfig.json': asJson(TSCONFIG),
    '.gitignore': 'node_modules/\ncdk.out/\n.dlq/\n',
  };
}
