// Arithmatex wraps each formula in \( \), or in \[ \] if it is displayed.
for (const formula of document.querySelectorAll(".arithmatex")) {
  const displayMode = formula.tagName === "DIV";
  katex.render(formula.textContent.trim().slice(2, -2), formula, { displayMode, throwOnError: false });
}
