// What looks_test.go asks of the page.

/** @returns {string[]} the words and numbers that lie on more than one line */
window.brokenWords = () => {
  const broken = [], range = document.createRange(), texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    for (const word of (texts.currentNode.nodeValue ?? "").matchAll(/[^ \n]+/g)) {
      range.setStart(texts.currentNode, word.index);
      range.setEnd(texts.currentNode, word.index + word[0].length);
      if (new Set([...range.getClientRects()].map((box) => box.top)).size > 1) broken.push(word[0]);
    }
  }
  return broken;
};

/** @returns {number} how many charts have a line in their older half, where all else is grey */
window.chartsWithAPast = () => {
  const BYTES_PER_PIXEL = 4, LEAST_COLOUR = 100;
  return [...document.querySelectorAll("canvas")].filter((canvas) => {
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width / 2, canvas.height).data;
    const coloured = pixels.some((red, i) => i % BYTES_PER_PIXEL === 0 && Math.abs(red - pixels[i + 2]) > LEAST_COLOUR);
    return coloured && canvas.checkVisibility({ visibilityProperty: true });
  }).length;
};
