# A feature file that extract wrote, or a folder of its shards
name: features
root: null
subject: null # the field or fields that name the person, such as [site,id]; by default subject, patient or the like
session: null # likewise; by default session
