/** A pattern, text in which `java.util.regex` finds it, and text in which it does not. */
export const JAVA_PATTERNS: [pattern: string, good: string, bad: string][] = [
  ['^\\p{Alnum}+$', 'aZ9', 'é'],
  ['^[\\p{Alnum}_\\-]{2,}$', 'a-_', 'p{'],
  ['^\\P{Punct}\\p{XDigit}\\p{Blank}$', 'xF ', '!F '],
  ['(?i)^eur|usd$', 'EuR', 'gbp'],
  ['^a(?i)b(?-i)c$', 'aBc', 'aBC'],
  ['^(?i:[a-c]+)\\-d\\z', 'AbC-d', 'abc-D'],
  ['(?i)^[^a]é$', 'bé', 'Aé'],
  ['(?iu)^é$', 'É', 'e'],
  ['(?s)\\Aa.b\\Z', 'a\nb\n', 'xa\nb'],
  ['(?m)^b$', 'a\nb\nc', 'a\nbc'],
  ['(?x) ^ a \\d # a digit', 'a1', 'a 1'],
  ['^\\Q1+1\\E$', '1+1', '11'],
  ['^[a-z&&[^aeiou]]+$', 'xyz', 'xaz'],
  ['^[a-c[x-z]]++$', 'ax', 'am'],
  ['^(?>\\pL\\h)\\p{IsLatin}\\p{IsAlphabetic}$', 'é éя', 'é яя'],
  ['^[\\w-.]+\\@\\x{41}$', 'a-.@A', 'a,@A'],
];
