import { Invalid } from '../problems.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** `kafka.topicPrefix` is `TICKWELL_KAFKA_TOPIC_PREFIX`. */
export function variableFor(path: string): string {
  return `TICKWELL_${path.replace(/\.|(?=[A-Z])/g, '_').toUpperCase()}`;
}

/** Replaces each `${NAME}` with that variable's text, which is not expanded again. `$${` stands for a literal `${`. */
export function substitute(text: string, env: Environment): string {
  const unset = new Set<string>();
  const result = text.replace(/\$\$\{|\$\{(?:([A-Za-z_]\w{0,127})\})?/g, (match, name: string | undefined) => {
    if (match === '$${') return '${';
    if (name === undefined)
      throw new Invalid('has a ${ that is not of the form ${NAME}; write $${ for those characters');
    const value = Object.hasOwn(env, name) ? env[name] : undefined;
    if (value === undefined) unset.add(name);
    return value ?? '';
  });
  if (unset.size > 0) throw new Invalid(`needs the environment variable ${[...unset].join(' and ')}, which is not set`);
  return result;
}
