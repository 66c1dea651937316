BEGIN TRANSACTION;
CREATE TABLE replications (
        system INTEGER NOT NULL, seed TEXT NOT NULL, stage INTEGER NOT NULL, crn INTEGER NOT NULL,
        replication INTEGER NOT NULL, outputs TEXT NOT NULL,
        PRIMARY KEY (system, seed, stage, crn, replication)) WITHOUT ROWID;
INSERT INTO "replications" VALUES(1,'1',1,0,1,'{"seed": 219236108.0, "rng": 5135740.0, "streams": 4079415.0}');
INSERT INTO "replications" VALUES(1,'1',1,0,2,'{"seed": 194335543.0, "rng": 11257396.0, "streams": 313871.0}');
INSERT INTO "replications" VALUES(1,'1',1,0,3,'{"seed": 246849583.0, "rng": 12518168.0, "streams": 13076847.0}');
INSERT INTO "replications" VALUES(2,'1',1,0,1,'{"seed": 130752049.0, "rng": 4375040.0, "streams": 16273034.0}');
INSERT INTO "replications" VALUES(2,'1',1,0,2,'{"seed": 118325361.0, "rng": 10559722.0, "streams": 3755351.0}');
INSERT INTO "replications" VALUES(2,'1',1,0,3,'{"seed": 214559804.0, "rng": 3593862.0, "streams": 11639678.0}');
CREATE TABLE runs (id INTEGER PRIMARY KEY, seed TEXT NOT NULL, procedure TEXT NOT NULL);
INSERT INTO "runs" VALUES(1,'1','STTB(n=3, delta=0.0, alpha=0.05, pooled=False)');
CREATE TABLE systems (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, params TEXT NOT NULL,
        code TEXT NOT NULL, data TEXT NOT NULL, last_run INTEGER NOT NULL,
        retired INTEGER NOT NULL DEFAULT 0);
INSERT INTO "systems" VALUES(1,'x=1','{"x": 1}','ea0915a5b3220a56805b1330a73ab33e3bced212447d9babc0463a817ce25efa','cae66941d9efbd404e4d88758ea67670',1,0);
INSERT INTO "systems" VALUES(2,'x=2','{"x": 2}','ea0915a5b3220a56805b1330a73ab33ec86676262e4f6c250600683b8662df6a','cae66941d9efbd404e4d88758ea67670',1,0);
CREATE INDEX systems_by_name ON systems (name);
COMMIT;
PRAGMA application_id = 1381188942;
PRAGMA user_version = 1;
