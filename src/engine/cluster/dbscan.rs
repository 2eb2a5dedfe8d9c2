//! DBSCAN on a list of neighbouring pairs. Its nodes are positions at a tick in Algorithm 1, and
//! simplified tracks in Algorithm 2.
//!
//! A core is a node with at least m − 1 neighbours. A cluster is a connected set of cores with all
//! their neighbours, which is what Definition 2 calls density-connected.

/// Two nodes that are neighbours.
pub(crate) type Pair = [u32; 2];

#[derive(Debug, Default)]
pub(crate) struct Dbscan {
    /// All zero between calls, so a call costs its pairs and not its nodes.
    neighbours: Vec<u32>,
    parent: Vec<u32>,
    cores: Vec<u32>,
    /// A cluster's root in the high half and a member in the low half.
    memberships: Vec<u64>,
}

/// The members of one cluster, in order.
pub(crate) fn members(cluster: &[u64]) -> impl Iterator<Item = u32> {
    cluster.iter().map(|&membership| membership as u32)
}

impl Dbscan {
    /// The clusters of nodes `0..nodes`, given each pair of neighbours once. A border node is in
    /// every cluster that reaches it. Read each with [`members`].
    pub fn clusters(
        &mut self,
        nodes: usize,
        pairs: &[Pair],
        m: u32,
    ) -> impl Iterator<Item = &[u64]> {
        self.reserve(nodes);
        self.cores.clear();
        for &node in pairs.as_flattened() {
            self.neighbours[node as usize] += 1;
            if self.neighbours[node as usize] == m - 1 {
                self.cores.push(node);
            }
        }
        self.connect(pairs, m)
    }

    /// [`Self::clusters`] for a caller that knows the cores. `pairs` need only connect the cores of
    /// each cluster, and list every core and border node that are neighbours.
    pub fn clusters_of_cores(
        &mut self,
        nodes: usize,
        cores: &[u32],
        pairs: &[Pair],
        m: u32,
    ) -> impl Iterator<Item = &[u64]> {
        self.reserve(nodes);
        self.cores.clear();
        self.cores.extend_from_slice(cores);
        cores.iter().for_each(|&core| self.neighbours[core as usize] = m - 1);
        self.connect(pairs, m)
    }

    /// Drops the pairs that have no core, and so would have none among fewer pairs either.
    pub fn keep_pairs_of_cores(&mut self, nodes: usize, pairs: &mut Vec<Pair>, m: u32) {
        self.reserve(nodes);
        let neighbours = &mut self.neighbours[..nodes];
        pairs.as_flattened().iter().for_each(|&node| neighbours[node as usize] += 1);
        pairs.retain(|pair| pair.iter().any(|&node| neighbours[node as usize] >= m - 1));
        neighbours.fill(0);
    }

    fn reserve(&mut self, nodes: usize) {
        if self.parent.len() < nodes {
            self.neighbours.resize(nodes, 0);
            self.parent.resize(nodes, 0);
        }
    }

    fn connect(&mut self, pairs: &[Pair], m: u32) -> impl Iterator<Item = &[u64]> {
        self.memberships.clear();
        if !self.cores.is_empty() {
            self.find_memberships(pairs, m);
        }
        pairs
            .as_flattened()
            .iter()
            .chain(&self.cores)
            .for_each(|&node| self.neighbours[node as usize] = 0);
        self.memberships.chunk_by(|a, b| a >> 32 == b >> 32)
    }

    fn find_memberships(&mut self, pairs: &[Pair], m: u32) {
        let Self { neighbours, parent, cores, memberships } = self;
        let is_core = |node: u32| neighbours[node as usize] >= m - 1;
        let pack = |core: u32, member: u32| u64::from(core) << 32 | u64::from(member);
        for &core in cores.iter() {
            parent[core as usize] = core;
            memberships.push(pack(core, core));
        }
        for &[a, b] in pairs {
            match (is_core(a), is_core(b)) {
                (true, true) => {
                    let (a, b) = (root(parent, a), root(parent, b));
                    parent[a.max(b) as usize] = a.min(b);
                }
                (true, false) => memberships.push(pack(a, b)),
                (false, true) => memberships.push(pack(b, a)),
                (false, false) => {}
            }
        }
        for membership in memberships.iter_mut() {
            *membership = pack(root(parent, (*membership >> 32) as u32), *membership as u32);
        }
        memberships.sort_unstable();
        memberships.dedup();
    }
}

/// Union-find's find, halving the path as it goes.
#[inline]
pub(crate) fn root(parent: &mut [u32], mut node: u32) -> u32 {
    while parent[node as usize] != node {
        let grandparent = parent[parent[node as usize] as usize];
        parent[node as usize] = grandparent;
        node = grandparent;
    }
    node
}
