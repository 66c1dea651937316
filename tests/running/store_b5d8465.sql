PRAGMA application_id = 1381188942;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE inputs (
        system INTEGER NOT NULL, path TEXT NOT NULL, digest TEXT NOT NULL,
        PRIMARY KEY (system, path, digest)) WITHOUT ROWID;
INSERT INTO "inputs" VALUES(1,'bonus.txt','6cde7722c6383f624cb5b68aaefcd033');
INSERT INTO "inputs" VALUES(2,'bonus.txt','6cde7722c6383f624cb5b68aaefcd033');
CREATE TABLE logic (
        system INTEGER PRIMARY KEY, code TEXT NOT NULL, data TEXT NOT NULL);
INSERT INTO "logic" VALUES(1,'c69ada09661ce274052e6b286d7feb67df76f2049a18033e198272eec2c15624','6a94a7bba7c881868ec9a97dc5740870');
INSERT INTO "logic" VALUES(2,'c69ada09661ce274052e6b286d7feb6799259f68205098189768faa9a481ab40','6a94a7bba7c881868ec9a97dc5740870');
INSERT INTO "logic" VALUES(3,'d505dcdfa2acb0ee63a53e6c3d2cb68c28ac02eff2de706d1c547bd3c6c70762','cae66941d9efbd404e4d88758ea67670');
CREATE TABLE replications (
        system INTEGER NOT NULL, seed TEXT NOT NULL, stage INTEGER NOT NULL, crn INTEGER NOT NULL,
        replication INTEGER NOT NULL, outputs TEXT NOT NULL,
        PRIMARY KEY (system, seed, stage, crn, replication)) WITHOUT ROWID;
INSERT INTO "replications" VALUES(1,'1',1,1,1,'{"cost": 8.37464588880539}');
INSERT INTO "replications" VALUES(1,'1',1,1,2,'{"cost": 8.427367389202118}');
INSERT INTO "replications" VALUES(1,'1',1,1,3,'{"cost": 8.911979258060455}');
INSERT INTO "replications" VALUES(2,'1',1,1,1,'{"cost": 12.37464588880539}');
INSERT INTO "replications" VALUES(2,'1',1,1,2,'{"cost": 12.427367389202118}');
INSERT INTO "replications" VALUES(2,'1',1,1,3,'{"cost": 12.911979258060455}');
INSERT INTO "replications" VALUES(3,'1',1,1,1,'{"cost": 101.23333333333333}');
INSERT INTO "replications" VALUES(3,'1',1,1,2,'{"cost": 104.96666666666667}');
INSERT INTO "replications" VALUES(3,'1',1,1,3,'{"cost": 103.86666666666666}');
CREATE TABLE runs (id INTEGER PRIMARY KEY, seed TEXT NOT NULL, procedure TEXT NOT NULL);
INSERT INTO "runs" VALUES(1,'1','STTB(n=3, delta=0.0, alpha=0.05, pooled=False, anytime=None)');
CREATE TABLE systems (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, params TEXT NOT NULL,
        code TEXT NOT NULL, data TEXT NOT NULL, last_run INTEGER NOT NULL,
        retired INTEGER NOT NULL DEFAULT 0);
INSERT INTO "systems" VALUES(1,'own 1','{"x": 1, "rates": "Rates(wage=2.0)", "policy": "<function twice at 0x7fe1b81db380>"}','bf6c85fb6ff64a7db571d51414c907754495ca6a36a743d39ddd3937cdb0d9ce','6a94a7bba7c881868ec9a97dc5740870',1,0);
INSERT INTO "systems" VALUES(2,'own 2','{"x": 2, "rates": "Rates(wage=2.0)", "policy": "<function twice at 0x7fe1b81db380>"}','bf6c85fb6ff64a7db571d51414c907755b9dd44345ea3ebe56ff4e8479db950e','6a94a7bba7c881868ec9a97dc5740870',1,0);
INSERT INTO "systems" VALUES(3,'ready','{"s": 20, "S": 55}','a8d709d3e39a0a55650f6668613f770f28ac02eff2de706d1c547bd3c6c70762','cae66941d9efbd404e4d88758ea67670',1,0);
CREATE INDEX systems_by_name ON systems (name);
COMMIT;
