# A feature file that extract wrote, or a folder of its shards
name: features
root: null
