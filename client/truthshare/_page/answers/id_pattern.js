// Whether a book's id is written like the job's example. Python: _model/id_pattern.py.

/** An example that switches so often between letters and digits is like a hash or a UUID. */
const SWITCHES_OF_A_HASH = 4;

/** Returns a function that says whether an id fits the example. */
export function patternLike(example) {
  const classes = classesOf(example);
  const switches = classes.match(/0(?=[Aa])|[Aa](?=0)/g) ?? [];
  // In a hash, a letter may stand wherever a digit may, in the case that the example uses.
  const letters = ["A", "a"].filter((letter) => classes.includes(letter));
  const likeDigits = switches.length >= SWITCHES_OF_A_HASH ? letters : [];
  const patternOf = (id) =>
    likeDigits.reduce((text, letter) => text.replaceAll(letter, "0"), classesOf(id));
  const wanted = patternOf(example);
  return (id) => patternOf(id) === wanted;
}

/** Writes an ASCII capital as A, a small letter as a, a digit as 0, and other letters as Ä or ä. */
function classesOf(id) {
  const classes = id.replace(/[A-Z]/g, "A").replace(/[a-z]/g, "a").replace(/[0-9]/g, "0");
  return classes.replace(/(?![Aa])\p{L}/gu, (letter) =>
    /\p{Uppercase}/u.test(letter) ? "Ä" : "ä",
  );
}
