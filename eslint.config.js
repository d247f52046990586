import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import importSort from 'eslint-plugin-simple-import-sort';
import globals from 'globals';
import typescript from 'typescript-eslint';

const KAFKAJS = { group: ['kafkajs', 'kafkajs/*'], message: 'Only libs/kafka imports kafkajs.' };
const QUESTDB_CLIENT = { group: ['@questdb/*'], message: 'Only libs/questdb imports the QuestDB client.' };
const SERVICES = { regex: '/services/', message: 'Services import libs, never the reverse.' };
const OTHER_LIBS = {
  regex: '/(config|gaps|kafka|questdb|runtime|telemetry|venues|capture|embedded|services)/',
  message: 'libs/market is pure and imports no other lib.',
};
const IMPURE = {
  regex:
    '^(?!node:crypto$|\\.)|/(config|kafka|questdb|telemetry|venues|capture|embedded|services)/|/runtime/(?!clock|collections)',
  message: 'libs/gaps is pure: time and I/O are given to it.',
};
const STORAGE = { regex: '/(kafka|questdb)/', message: 'Venues and capture know neither Kafka nor QuestDB.' };
const PRODUCT_DECODERS = {
  regex: '/libs/(venues|capture)/',
  message: 'The simulator is written from the protocols, not from our decoders.',
};

// no-restricted-imports does not see `require`, so this rule refuses the path in any string.
const KAFKAJS_INTERNALS = {
  selector: ':matches(Literal[value=/kafkajs.src/], TemplateElement[value.raw=/kafkajs.src/])',
  message: "Only libs/kafka/kafkajs-patches touches kafkajs's private modules.",
};

const forbid = (files, ...patterns) => ({ files, rules: { 'no-restricted-imports': ['error', { patterns }] } });

export default defineConfig(
  { ignores: ['dist', 'tickwell-data'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error', 'prefer-const': 'error' } },
  {
    plugins: { 'import-sort': importSort },
    rules: { 'import-sort/imports': ['error', { groups: [['^\\u0000', '^node:', '^@?\\w', '^\\.']] }] },
  },
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      // It takes `signal.aborted` and the like to be unchanged across an await.
      '@typescript-eslint/no-unnecessary-condition': 'off',
    },
  },
  {
    files: ['{libs,services,deploy}/**/*.{js,ts}'],
    ignores: ['libs/kafka/kafkajs-patches/**'],
    rules: { 'no-restricted-syntax': ['error', KAFKAJS_INTERNALS] },
  },
  forbid(['services/**'], KAFKAJS, QUESTDB_CLIENT),
  forbid(['services/simulator/**'], KAFKAJS, QUESTDB_CLIENT, PRODUCT_DECODERS),
  forbid(['libs/**'], SERVICES, KAFKAJS, QUESTDB_CLIENT),
  forbid(['libs/market/**'], OTHER_LIBS, KAFKAJS, QUESTDB_CLIENT),
  forbid(['libs/gaps/**'], IMPURE),
  forbid(['libs/venues/**', 'libs/capture/**'], SERVICES, STORAGE, KAFKAJS, QUESTDB_CLIENT),
  forbid(['libs/kafka/**'], SERVICES, QUESTDB_CLIENT),
  forbid(['libs/questdb/**'], SERVICES, KAFKAJS),
);
