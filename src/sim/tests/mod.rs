mod mixes;
