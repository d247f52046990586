import { plural } from '../terminal.js';
import type { Finding } from './judge/finding.js';
import type { Judgement } from './judge/judge.js';

const LABELS: Readonly<Record<Finding['result'], string>> = {
  ok: 'ok',
  note: 'note',
  warning: 'WARNING',
  failed: 'FAILED',
  unknown: 'unknown',
};
const NARROWEST_DETAIL = 40;

/** The report for a person: a table of the findings, the conclusion, and the settings to change. */
export function reportLines(venue: string, judgement: Judgement, width: number): string[] {
  const { ok, symbols, findings, suggestedSettings } = judgement;
  const checkWidth = Math.max(...findings.map(({ check }) => check.length));
  const row = (result: string, check: string): string => `${result.padEnd(7)}  ${check.padEnd(checkWidth)}  `;
  const indent = row('', '');
  const lines = [`${row('RESULT', 'CHECK')}DETAIL`];
  for (const { result, check, detail } of findings) {
    const wrapped = wrap(detail, Math.max(NARROWEST_DETAIL, width - indent.length));
    lines.push(...wrapped.map((text, at) => (at === 0 ? row(LABELS[result], check) : indent) + text));
  }

  const checksWith = (result: Finding['result']): string[] =>
    findings.flatMap((finding) => (finding.result === result ? finding.check : []));
  const [warnings, unknown] = [checksWith('warning'), checksWith('unknown')];
  const conclusion = [
    symbols.length > 0 ? `Watched ${symbols.join(', ')}.` : [],
    ok ? `Nothing was found that stops Tickwell from collecting the trades of ${venue}.` : [],
    ok ? [] : `Tickwell cannot collect the trades of ${venue}.`,
    warnings.length > 0 ? `See the ${plural(warnings.length, 'warning')}: ${warnings.join(', ')}.` : [],
    unknown.length > 0 ? `Too little was seen to judge: ${unknown.join(', ')}.` : [],
  ].flat();
  lines.push('', ...conclusion.flatMap((sentence) => wrap(sentence, width)));

  const settings = Object.entries(suggestedSettings).map(([name, value]) => `    ${name}: ${String(value)}`);
  if (settings.length > 0)
    lines.push("Change these settings in the venue's entry of the configuration:", '', ...settings);
  else if (ok) lines.push('No setting needs to change.');
  return lines;
}

function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.at(-1);
    if (last === undefined || last.length + 1 + word.length > width) lines.push(word);
    else lines[lines.length - 1] = `${last} ${word}`;
  }
  return lines;
}
