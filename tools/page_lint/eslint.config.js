// Holds the page's scripts to the oldest browsers that docs/page.md names, by MDN's tables.

import tables from "@mdn/browser-compat-data/forLegacyNode";
import compat from "eslint-plugin-compat";
import es from "eslint-plugin-es-x";

const OLDEST = { safari_ios: 15, safari: 15, chrome: 90, firefox: 90 };

const lacks = ({ __compat }) =>
  Object.entries(OLDEST).some(([browser, oldest]) => !(parseFloat(String([__compat.support[browser]].flat()[0].version_added).replace("≤", "")) <= oldest));
const members = (name) => Object.entries(tables.api[name]).filter(([key, member]) => member.__compat && lacks(member)).map(([key]) => key);

// The compat plugin misses static methods, such as AbortSignal.timeout, and the properties of an element.
const statics = Object.keys(tables.api).flatMap((object) =>
  members(object).filter((key) => key.endsWith("_static")).map((key) => ({ object, property: key.replace("_static", "") })));
const properties = ["Element", "HTMLElement"].flatMap(members).filter((key) => /^(aria|inert|popover|role|show|check)/.test(key)).map((property) => ({ property }));

export default [
  compat.configs["flat/recommended"],
  es.configs["flat/restrict-to-es2021"],
  {
    languageOptions: { ecmaVersion: 2021, sourceType: "module" },
    settings: {
      browsers: Object.entries(OLDEST).map(([browser, oldest]) => `${browser.replace("safari_ios", "ios_saf")} >= ${oldest}`),
      "es-x": { aggressive: true },
    },
    rules: {
      "no-restricted-properties": ["error", ...statics, ...properties],
      // In the aggressive mode these take every array's `map` and the like for an iterator's.
      ...Object.fromEntries(Object.keys(es.rules).filter((name) => name.startsWith("no-iterator-")).map((name) => [`es-x/${name}`, "off"])),
    },
  },
];
