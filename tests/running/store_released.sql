BEGIN TRANSACTION;
CREATE TABLE replications (
        system INTEGER NOT NULL, seed TEXT NOT NULL, stage INTEGER NOT NULL, crn INTEGER NOT NULL,
        replication INTEGER NOT NULL, outputs TEXT NOT NULL,
        PRIMARY KEY (system, seed, stage, crn, replication)) WITHOUT ROWID;
INSERT INTO "replications" VALUES(1,'1',1,1,1,'{"value": 2.8746458888053894}');
INSERT INTO "replications" VALUES(1,'1',1,1,2,'{"value": 2.927367389202118}');
INSERT INTO "replications" VALUES(1,'1',1,1,3,'{"value": 3.4119792580604553}');
INSERT INTO "replications" VALUES(1,'1',1,1,4,'{"value": 3.008468508720398}');
INSERT INTO "replications" VALUES(1,'1',1,1,5,'{"value": 2.809206962585449}');
INSERT INTO "replications" VALUES(1,'1',1,1,6,'{"value": 2.8159326910972595}');
INSERT INTO "replications" VALUES(2,'1',1,1,1,'{"value": 4.874645888805389}');
INSERT INTO "replications" VALUES(2,'1',1,1,2,'{"value": 4.927367389202118}');
INSERT INTO "replications" VALUES(2,'1',1,1,3,'{"value": 5.411979258060455}');
INSERT INTO "replications" VALUES(2,'1',1,1,4,'{"value": 5.008468508720398}');
INSERT INTO "replications" VALUES(2,'1',1,1,5,'{"value": 4.809206962585449}');
INSERT INTO "replications" VALUES(2,'1',1,1,6,'{"value": 4.8159326910972595}');
CREATE TABLE runs (id INTEGER PRIMARY KEY, seed TEXT NOT NULL, procedure TEXT NOT NULL);
INSERT INTO "runs" VALUES(1,'1','STTB(n=6, delta=0.0, alpha=0.05, pooled=False)');
CREATE TABLE systems (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, params TEXT NOT NULL,
        code TEXT NOT NULL, data TEXT NOT NULL, last_run INTEGER NOT NULL,
        retired INTEGER NOT NULL DEFAULT 0);
INSERT INTO "systems" VALUES(1,'x=1','{"x": 1}','7f6f5ff7bfb5c5c59765aa64173698633bced212447d9babc0463a817ce25efa','1fa48c5068d337a24fb1f7ef71cf6390',1,0);
INSERT INTO "systems" VALUES(2,'x=2','{"x": 2}','7f6f5ff7bfb5c5c59765aa6417369863c86676262e4f6c250600683b8662df6a','1fa48c5068d337a24fb1f7ef71cf6390',1,0);
CREATE INDEX systems_by_name ON systems (name);
COMMIT;
PRAGMA application_id = 1381188942;
PRAGMA user_version = 1;
