import js from "@eslint/js";

const parsesHTML = ["innerHTML", "outerHTML", "insertAdjacentHTML"];

export default [
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "prefer-const": "error",
      "no-undef": "off", // tsc knows the browser's names
      "no-restricted-properties": ["error", ...parsesHTML.map((property) => ({ property, message: "Text from devices must stay text: use dom.js." }))],
    },
  },
];
