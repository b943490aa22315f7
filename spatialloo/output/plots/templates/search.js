// Finds names as people type them: in any case, without accents or punctuation, and with words in any order.

// Letters that Unicode does not split into a plain letter and an accent.
const PLAIN_LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ħ: "h", ı: "i", ς: "σ" };

function plain(text) {
  const letters = text.normalize("NFKD").toLowerCase().replace(/[\p{Mn}'’ʻ]/gu, "").replace(/[^ -~]/g, (letter) => PLAIN_LETTERS[letter] ?? letter);
  return letters.replace(/[\p{P}\s]+/gu, " ").trim();
}

// A function from what was typed to the places of all the names that match it, the closest first.
function searchOf(names) {
  let plainNames;
  // An id is the same with or without the word that the page puts before it, and its leading zeros.
  const bare = (text) => text.replace(/^area (?=.)/, "").replace(/^0+(?=\d+$)/, "");
  return (typed) => {
    plainNames ??= names.map(plain);
    const wanted = plain(typed), id = bare(wanted), words = wanted.replace(/^area /, "").split(" ");
    const same = [], alike = [], partly = [];
    plainNames.forEach((name, area) => {
      if (names[area] === typed) same.push(area);
      else if (!wanted) return;
      else if (bare(name) === id) alike.push(area);
      else if (words.every((word) => name.includes(word))) partly.push(area);
    });
    return [...same, ...alike, ...partly];
  };
}
