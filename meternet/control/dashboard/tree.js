// Arranges the groups of nodes as trees, from the head-end outwards. Each link comes once.

const INLAND = ["hes", "ap", "host", "meter", "charger"];

/**
 * A tree is `{name, nodes, branches: [{link, tree}], hubs}`. `hubs` maps a node to the one that it
 * hangs on. A link that closes a ring leads to a tree with `isRepeat`, and without nodes.
 */
export function forest(nodes, links) {
  const groups = groupBy(nodes.values(), (node) => node.group || node.name);
  const groupOf = (name) => nodes.get(name).group || name;
  const ends = [...links.values()].map((link) => ({ link, groups: link.pairs[0].map(groupOf) }));
  const drawn = new Set();
  const trees = new Map();
  const plant = (name) => {
    trees.set(name, { name, nodes: groups.get(name), branches: [], hubs: new Map() });
    return trees.get(name);
  };

  function grow(root) {
    const queue = [root];
    for (const tree of queue) {
      for (const { link, groups: pair } of ends) {
        const near = pair.indexOf(tree.name);
        if (near < 0 || drawn.has(link)) continue;
        drawn.add(link);
        const name = pair[1 - near];
        const isRepeat = trees.has(name);
        if (!isRepeat) queue.push(plant(name));
        tree.branches.push({ link, tree: isRepeat ? { name, isRepeat } : trees.get(name) });
        const { hubs } = trees.get(name);
        for (const each of link.hub === near ? link.pairs : []) {
          if (!hubs.has(each[1 - near])) hubs.set(each[1 - near], each[near]);
        }
      }
    }
    return root;
  }

  const inland = (name) => INLAND.indexOf(groups.get(name)[0].kind);
  const names = [...groups.keys()].sort((a, b) => inland(a) - inland(b));
  return names.flatMap((name) => (trees.has(name) ? [] : [grow(plant(name))]));
}

/** The most links on the way from its root to a leaf. */
export const depthOf = (tree) =>
  Math.max(0, ...(tree.branches ?? []).map((branch) => 1 + depthOf(branch.tree)));

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(keyOf(item))) groups.set(keyOf(item), []);
    groups.get(keyOf(item)).push(item);
  }
  return groups;
}
