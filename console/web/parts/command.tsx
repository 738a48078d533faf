import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { plain } from '../words.js';

const COPIED_MS = 1500;

export function Copy({ text, what }: { text: string; what: string }): VNode {
  const [result, setResult] = useState<string>();
  useEffect(() => {
    const timer = setTimeout(() => setResult(undefined), COPIED_MS);
    return () => clearTimeout(timer);
  }, [result]);
  const copy = (): Promise<void> =>
    navigator.clipboard.writeText(text).then(
      () => setResult('Copied'),
      () => setResult('Not allowed'),
    );
  return (
    <button type="button" class="quiet" aria-label={`Copy ${what}`} onClick={copy}>
      {result ?? 'Copy'}
    </button>
  );
}

/** The command line that does the same. */
export function Command({ line }: { line: string }): VNode {
  return (
    <div class="command">
      <code>
        {/* A word is a box, since a browser would otherwise break a flag at its hyphens. */}
        {plain(line)
          .split(/( )/)
          .map((word, index) =>
            word === ' ' ? (
              word
            ) : (
              <span key={index} class="word">
                {word}
              </span>
            ),
          )}
      </code>
      <Copy text={line} what="the command" />
    </div>
  );
}
